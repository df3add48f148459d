//! `watch(..)`: rewrites each use of a watched place so that it is recorded.
//!
//! A use becomes a call that takes a borrow of the place and hands it back: `X += 1` becomes
//! `*update(&mut X) += 1`. The result is still a place, evaluated once and at the same point.
//! A macro sees no types, so what a method does to its receiver is judged by its name.

mod calls;
mod hooks;
mod macros;
mod methods;
mod operands;
mod place;
mod pointers;
mod scope;
mod uses;

use proc_macro2::TokenStream;
use quote::quote;
use syn::visit_mut::VisitMut;
use syn::{Block, Error, Signature};

pub(crate) use place::Watched;
use scope::Scope;

struct Rewriter<'a> {
    watched: &'a mut [Watched],
    scope: Scope,
    /// How many uses of watched places have been met.
    uses: usize,
    errors: Vec<Error>,
}

/// Rewrites `body`, and returns the imports that it then needs.
pub(crate) fn rewrite(
    watched: &mut [Watched],
    signature: &Signature,
    body: &mut Block,
) -> syn::Result<Option<TokenStream>> {
    if watched.is_empty() {
        return Ok(None);
    }
    let mut rewriter = Rewriter {
        watched,
        scope: Scope::of(signature),
        uses: 0,
        errors: Vec::new(),
    };
    rewriter.visit_block_mut(body);
    crate::all_of(rewriter.errors)?;
    Ok(Some(quote!(
        use ::graintrace::__private::watch::adapters::*;
    )))
}
