//! Runs a test's body under `check`.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::{Expr, ItemFn, Stmt};

use super::parse::Options;
use super::proptest;

pub(super) fn function(options: &Options, mut function: ItemFn) -> TokenStream {
    let checker = checker(options);
    let span = function.sig.ident.span();
    if !proptest::check_each_case(&mut function.block, &checker, span) {
        let (output, statements) = (&function.sig.output, &function.block.stmts);
        let body = quote!(|| #output { #(#statements)* });
        let call = quote_spanned!(span=> ::graintrace::__private::test(#checker, #body));
        function.block.stmts = vec![Stmt::Expr(Expr::Verbatim(call), None)];
    }
    if !function
        .attrs
        .iter()
        .any(|attribute| attribute.path().is_ident("test"))
    {
        function
            .attrs
            .insert(0, syn::parse_quote!(#[::core::prelude::v1::test]));
    }
    function.into_token_stream()
}

fn checker(options: &Options) -> TokenStream {
    let settings = options
        .0
        .iter()
        .map(|(name, value)| match name == "seconds" {
            true => quote!(.time(::core::time::Duration::from_secs_f64((#value) as f64))),
            false => quote!(.#name(#value)),
        });
    quote!(::graintrace::Checker::new() #(#settings)*)
}
