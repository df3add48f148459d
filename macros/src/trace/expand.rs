//! Wraps a function's body in a traced call.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Expr, FnArg, Ident, Pat, ReturnType, Signature, Stmt, Type};

use super::parse::Options;
use crate::watch;

pub(super) fn function(
    options: &mut Options,
    signature: &Signature,
    block: &mut Block,
) -> syn::Result<()> {
    let imports = watch::rewrite(&mut options.watched, signature, block)?;
    let statements = &block.stmts;
    // These braces are the macro's own, so no lint calls them needless.
    let body = quote!({ #(#statements)* });
    let traced = match signature.asyncness {
        Some(_) => around_each_poll(options, signature, &body),
        None => around_the_call(options, signature, &body),
    };
    block.stmts = vec![Stmt::Expr(Expr::Verbatim(quote!(#imports #traced)), None)];
    Ok(())
}

fn around_the_call(options: &Options, signature: &Signature, body: &TokenStream) -> TokenStream {
    let report = Ident::new("_report", Span::mixed_site());
    let call = Ident::new("_call", Span::mixed_site());
    let report = (options.report).then(|| quote!(let #report = ::graintrace::__private::report();));
    let function = describe(options, signature);
    quote! {
        #report
        let #call = #function.enter();
        #body
    }
}

fn around_each_poll(options: &Options, signature: &Signature, body: &TokenStream) -> TokenStream {
    let function = describe(options, signature);
    let report = options.report;
    let captures = capture_in_drop_order(signature);
    let output = output_hint(signature);
    quote! {
        #function.each_poll(#report, async move { #captures #output #body }).await
    }
}

/// The call is spanned so that its `Location::caller()` is the function's name.
fn describe(options: &Options, signature: &Signature) -> TokenStream {
    let (label, atomic) = (signature.ident.unraw().to_string(), options.atomic);
    let span = signature.ident.span();
    let here = quote_spanned!(span=> ::graintrace::__private::here());
    quote!(::graintrace::__private::Function::new(#label, #atomic, #here))
}

/// An `async` block drops what it captures in order of first mention, and a function drops its
/// arguments last to first.
fn capture_in_drop_order(signature: &Signature) -> TokenStream {
    let names = signature
        .inputs
        .iter()
        .rev()
        .filter_map(|input| match input {
            FnArg::Receiver(receiver) => Some(receiver.self_token.to_token_stream()),
            FnArg::Typed(typed) => match &*typed.pat {
                Pat::Ident(name) if typed.attrs.is_empty() => Some(name.ident.to_token_stream()),
                _ => None,
            },
        });
    quote!(#(let _ = &#names;)*)
}

/// Gives the `async` block the declared type, so that `?` and coercions work as in the function.
fn output_hint(signature: &Signature) -> Option<TokenStream> {
    let mut output = match &signature.output {
        ReturnType::Type(_, output) if matches!(**output, Type::Never(_)) => return None,
        ReturnType::Type(_, output) => (**output).clone(),
        ReturnType::Default => return None,
    };
    InferImplTrait.visit_type_mut(&mut output);
    let value = Ident::new("value", Span::mixed_site());
    Some(quote! {
        if let ::core::option::Option::Some(#value) = ::core::option::Option::None::<#output> {
            return #value;
        }
    })
}

struct InferImplTrait;

impl VisitMut for InferImplTrait {
    fn visit_type_mut(&mut self, ty: &mut Type) {
        match ty {
            Type::ImplTrait(_) => *ty = syn::parse_quote!(_),
            _ => visit_mut::visit_type_mut(self, ty),
        }
    }
}
