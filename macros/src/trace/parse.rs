//! Reads the attribute's options and the item under it.

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use syn::parse::{Parse, ParseStream, Parser};
use syn::{Attribute, Error, Expr, Ident, ImplItemFn, ItemImpl, Meta, Signature, Token};
use syn::{Visibility, parenthesized};

use crate::watch::Watched;

const EXPECTED: &str = "expected `atomic`, `report` or `watch(..)`";

#[derive(Default)]
pub(super) struct Options {
    pub(super) atomic: bool,
    pub(super) report: bool,
    pub(super) watched: Vec<Watched>,
}

impl Options {
    /// Removes a method's own `#[trace_accesses]` and returns its options.
    pub(super) fn take_from(attributes: &mut Vec<Attribute>) -> syn::Result<Option<Self>> {
        let ours = |attribute: &Attribute| {
            (attribute.path().segments.last()).is_some_and(|last| last.ident == "trace_accesses")
        };
        let Some(at) = attributes.iter().position(ours) else {
            return Ok(None);
        };
        let attribute = attributes.remove(at);
        match attribute.meta {
            Meta::Path(_) => Ok(Some(Self::default())),
            _ => attribute.parse_args().map(Some),
        }
    }

    fn parse_watch(&mut self, keyword: &Ident, input: ParseStream) -> syn::Result<()> {
        let no_places = || {
            let message = "name the places to watch, as in `watch(COUNTER, self.head)`";
            Error::new(keyword.span(), message)
        };
        if !input.peek(syn::token::Paren) {
            return Err(no_places());
        }
        let content;
        parenthesized!(content in input);
        let places = content.parse_terminated(Expr::parse, Token![,])?;
        if places.is_empty() {
            return Err(no_places());
        }
        for place in places {
            self.watched.push(Watched::new(place)?);
        }
        Ok(())
    }
}

impl Parse for Options {
    fn parse(input: ParseStream) -> syn::Result<Self> {
        let mut options = Self::default();
        while !input.is_empty() {
            let name: Ident =
                (input.parse()).map_err(|error| Error::new(error.span(), EXPECTED))?;
            match name.to_string().as_str() {
                "atomic" => set_once(&mut options.atomic, &name)?,
                "report" => set_once(&mut options.report, &name)?,
                "watch" => options.parse_watch(&name, input)?,
                _ => {
                    let message = format!("unknown option `{name}`: {EXPECTED}");
                    return Err(Error::new(name.span(), message));
                }
            }
            if !input.is_empty() {
                input.parse::<Token![,]>()?;
            }
        }
        Ok(options)
    }
}

fn set_once(flag: &mut bool, name: &Ident) -> syn::Result<()> {
    if std::mem::replace(flag, true) {
        return Err(Error::new(name.span(), format!("`{name}` is given twice")));
    }
    Ok(())
}

/// What the attribute is on.
pub(super) enum Target {
    /// A free function, a method, or a trait's method with a body.
    Function(Box<ImplItemFn>),
    Impl(Box<ItemImpl>),
    /// A function whose body does not parse. The compiler has the better message for that.
    Malformed,
}

impl Target {
    pub(super) fn parse(item: TokenStream) -> syn::Result<Self> {
        if let Ok(function) = syn::parse2(item.clone()) {
            Ok(Self::Function(function))
        } else if let Ok(block) = syn::parse2(item.clone()) {
            Ok(Self::Impl(block))
        } else if has_signature_and_braces(&item) {
            Ok(Self::Malformed)
        } else {
            let message = "`#[trace_accesses]` goes on a function with a body, or an `impl` block";
            Err(Error::new(Span::call_site(), message))
        }
    }
}

pub(crate) fn has_signature_and_braces(item: &TokenStream) -> bool {
    let parser = |input: ParseStream| {
        input.call(Attribute::parse_outer)?;
        input.parse::<Visibility>()?;
        input.parse::<Signature>()?;
        Ok(matches!(input.parse()?, TokenTree::Group(body) if body.delimiter() == Delimiter::Brace))
    };
    parser.parse2(item.clone()).unwrap_or(false)
}
