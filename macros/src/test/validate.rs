//! Refuses what cannot be run again and again as a test.

use syn::{Error, Signature};

pub(super) fn function(signature: &Signature) -> syn::Result<()> {
    if let Some(keyword) = signature.asyncness {
        let message = "a checked test cannot be `async`: block on the future inside it";
        Err(Error::new_spanned(keyword, message))
    } else if !signature.inputs.is_empty() {
        let message = "a checked test takes no arguments, except inside `proptest!`";
        Err(Error::new_spanned(&signature.inputs, message))
    } else if !signature.generics.params.is_empty() {
        Err(Error::new_spanned(
            &signature.generics,
            "a checked test cannot be generic",
        ))
    } else {
        Ok(())
    }
}
