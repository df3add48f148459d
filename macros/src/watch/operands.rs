//! Evaluates a call's operands before the hook that records the call.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::spanned::Spanned;
use syn::visit_mut::VisitMut;
use syn::{Expr, Ident};

use super::Rewriter;
use super::hooks::generated;
use super::place::bare;

impl Rewriter<'_> {
    /// Rewrites the arguments. If `hoist` is set, those that may run code are evaluated early.
    pub(super) fn arguments<'e>(
        &mut self,
        arguments: impl Iterator<Item = &'e mut Expr>,
        hoist: bool,
    ) -> Early {
        let mut arguments: Vec<_> = arguments.collect();
        let mut runs_code = 0;
        for (position, argument) in arguments.iter_mut().enumerate() {
            self.visit_expr_mut(argument);
            if !needs_expected_type(argument) && !matches!(bare(argument), Expr::Path(_)) {
                runs_code = position + 1;
            }
        }
        let mut early = Early::default();
        for argument in arguments.into_iter().take(runs_code) {
            if hoist && !needs_expected_type(argument) {
                early.take(argument);
            }
        }
        early
    }
}

fn needs_expected_type(argument: &Expr) -> bool {
    matches!(bare(argument), Expr::Closure(_) | Expr::Lit(_))
}

/// Operands that are evaluated, in their own order, before the hook runs.
#[derive(Default)]
pub(super) struct Early {
    names: Vec<Ident>,
    values: Vec<Expr>,
}

impl Early {
    pub(super) fn take(&mut self, operand: &mut Expr) {
        let name = format_ident!(
            "operand{}",
            self.names.len(),
            span = generated(operand.span())
        );
        self.values
            .push(std::mem::replace(operand, syn::parse_quote!(#name)));
        self.names.push(name);
    }

    /// A `match` keeps the operands' temporaries alive as long as the call did.
    pub(super) fn around(self, call: TokenStream) -> TokenStream {
        let Self { names, values } = self;
        match names.is_empty() {
            true => call,
            false => quote!(match (#(#values,)*) { (#(#names,)*) => #call }),
        }
    }
}
