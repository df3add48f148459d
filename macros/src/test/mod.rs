//! `#[graintrace::test]`.

mod expand;
mod parse;
mod proptest;
mod validate;

use proc_macro2::{Span, TokenStream};
use syn::{Error, ItemFn};

pub(crate) fn expand(options: TokenStream, item: TokenStream) -> syn::Result<TokenStream> {
    let options: parse::Options = syn::parse2(options)?;
    let function: ItemFn = match syn::parse2(item.clone()) {
        Ok(function) => function,
        // The compiler has the better message for a body that does not parse.
        Err(_) if crate::trace::has_signature_and_braces(&item) => return Ok(item),
        Err(_) => {
            return Err(Error::new(
                Span::call_site(),
                "`#[graintrace::test]` goes on a function",
            ));
        }
    };
    validate::function(&function.sig)?;
    Ok(expand::function(&options, function))
}
