//! Refuses what cannot be traced.

use syn::{Error, Signature};

use crate::watch::Watched;

pub(super) fn function(signature: &Signature) -> syn::Result<()> {
    match signature.constness {
        Some(keyword) => Err(Error::new_spanned(
            keyword,
            "a `const fn` cannot be traced: recording happens at run time",
        )),
        None => Ok(()),
    }
}

/// A place that is never accessed is most likely misspelt, and would hide every race on it.
pub(super) fn all_occur(watched: &[Watched]) -> syn::Result<()> {
    crate::all_of(watched.iter().filter_map(Watched::unused_error))
}
