//! Inside `proptest!`, the attribute is handed a function that loops over the cases:
//!
//! ```text
//! $crate::proptest_helper!(@_BODY config (a in 0..3, b in 0..3) [] { the user's body });
//! ```
//!
//! Each case is checked on its own, so that proptest can shrink a failing one.

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use quote::{quote, quote_spanned};
use syn::parse::{ParseStream, Parser};
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Expr, Ident, Pat, PatIdent, Stmt, Token, Type};

/// Returns whether the block is proptest's.
pub(super) fn check_each_case(block: &mut Block, checker: &TokenStream, span: Span) -> bool {
    let Some(Stmt::Macro(statement)) = block.stmts.last_mut() else {
        return false;
    };
    let call = &mut statement.mac;
    let (Some(proptest), Some(name)) = (call.path.segments.first(), call.path.segments.last())
    else {
        return false;
    };
    let mut tokens: Vec<_> = call.tokens.clone().into_iter().collect();
    let parameters = tokens.iter().find_map(|token| match token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::Parenthesis => {
            Some(group.stream())
        }
        _ => None,
    });
    let Some(Ok(bindings)) = parameters
        .filter(|_| name.ident == "proptest_helper")
        .map(|p| bindings.parse2(p))
    else {
        return false;
    };
    let body = tokens.pop();
    let copies = bindings.iter().map(|(mutable, name)| {
        let mutability = mutable.then(|| quote!(mut));
        quote!(let #mutability #name = ::core::clone::Clone::clone(&#name);)
    });
    let error = quote!(#proptest::test_runner::TestCaseError);
    let case = quote!(move || {
        #(#copies)*
        let (): () = #body;
        ::core::result::Result::Ok::<(), #error>(())
    });
    let is_rejection = quote!(|error| ::core::matches!(error, #error::Reject(_)));
    let check =
        quote_spanned!(span=> ::graintrace::__private::test_case(#checker, #case, #is_rejection));
    // Only the copies are changed, which would leave the originals' `mut` unused.
    let uses = bindings
        .iter()
        .filter(|(mutable, _)| *mutable)
        .map(|(_, name)| quote!(let _ = &mut #name;));
    call.tokens = quote!(#(#tokens)* { #(#uses)* #check?; });
    true
}

/// The variables that `pattern in strategy, pattern: Type, ..` binds, and which are `mut`.
fn bindings(input: ParseStream) -> syn::Result<Vec<(bool, Ident)>> {
    let mut found = Bindings(Vec::new());
    while !input.is_empty() {
        found.visit_pat_mut(&mut Pat::parse_single(input)?);
        if input.parse::<Option<Token![in]>>()?.is_some() {
            input.parse::<Expr>()?;
        } else {
            input.parse::<Token![:]>()?;
            input.parse::<Type>()?;
        }
        input.parse::<Option<Token![,]>>()?;
    }
    Ok(found.0)
}

struct Bindings(Vec<(bool, Ident)>);

impl VisitMut for Bindings {
    fn visit_pat_ident_mut(&mut self, binding: &mut PatIdent) {
        self.0
            .push((binding.mutability.is_some(), binding.ident.clone()));
        visit_mut::visit_pat_ident_mut(self, binding);
    }
}
