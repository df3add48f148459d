//! The attributes of graintrace. Use them through the `graintrace` crate, which documents them.

#![forbid(unsafe_code)]

mod test;
mod trace;
mod watch;

use proc_macro::TokenStream;

#[allow(missing_docs)] // Documented where `graintrace` re-exports it.
#[proc_macro_attribute]
pub fn trace_accesses(options: TokenStream, item: TokenStream) -> TokenStream {
    or_untouched(trace::expand(options.into(), item.clone().into()), item)
}

#[allow(missing_docs)] // Documented where `graintrace` re-exports it.
#[proc_macro_attribute]
pub fn test(options: TokenStream, item: TokenStream) -> TokenStream {
    or_untouched(test::expand(options.into(), item.clone().into()), item)
}

/// Keeps the item beside an error, so that its users raise no errors of their own.
fn or_untouched(expanded: syn::Result<proc_macro2::TokenStream>, item: TokenStream) -> TokenStream {
    match expanded {
        Ok(tokens) => tokens.into(),
        Err(error) => {
            let mut tokens = TokenStream::from(error.into_compile_error());
            tokens.extend(item);
            tokens
        }
    }
}

/// Reports every error, or none.
fn all_of(errors: impl IntoIterator<Item = syn::Error>) -> syn::Result<()> {
    let combined = errors.into_iter().reduce(|mut all, next| {
        all.combine(next);
        all
    });
    combined.map_or(Ok(()), Err)
}
