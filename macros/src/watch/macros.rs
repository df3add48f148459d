//! Uses of watched places inside macro calls.

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::visit_mut::VisitMut;
use syn::{Error, Expr, Ident, Lit, Macro, Pat, Token};

use super::Rewriter;
use super::hooks::Use;
use super::place::{Place, bare, macro_name};
use super::scope::words;

type Arguments = Punctuated<Expr, Token![,]>;

impl Rewriter<'_> {
    pub(super) fn macro_call(&mut self, call: &mut Macro) {
        let before = self.uses;
        let tokens = match macro_name(call).as_str() {
            "stringify" | "concat" | "cfg" | "env" | "offset_of" => return,
            "assert" | "debug_assert" => self.assertion(call),
            "assert_eq" | "assert_ne" | "debug_assert_eq" | "debug_assert_ne" => {
                self.formatting(call, &[Use::Borrow, Use::Borrow])
            }
            "write" | "writeln" => self.formatting(call, &[Use::BorrowMut]),
            "format" | "format_args" | "print" | "println" | "eprint" | "eprintln" | "panic"
            | "todo" | "unimplemented" | "unreachable" | "trace" | "debug" | "info" | "warn"
            | "error" => self.formatting(call, &[]),
            "vec" | "dbg" | "pin" | "ready" => self.values(call, Use::Value),
            "addr_of" | "addr_of_mut" => self.values(call, Use::Address),
            "matches" | "assert_matches" => self.matching(call),
            _ => None,
        };
        match tokens {
            Some(tokens) if self.uses > before => call.tokens = tokens,
            Some(_) => {}
            None => self.refuse_hidden_uses(call),
        }
    }

    /// An unknown macro may do anything with its tokens.
    pub(super) fn refuse_hidden_uses(&mut self, call: &Macro) {
        let words = words(&call.tokens);
        for watched in self.watched.iter_mut() {
            let wanted = watched.words();
            let spelt = |run: &&[(String, TokenTree)]| run.iter().map(|w| &w.0).eq(&wanted);
            let message = format!(
                "`{}` cannot be recorded inside `{}!`: access it outside the macro",
                watched.place.name(),
                macro_name(call),
            );
            for run in words.windows(wanted.len()).filter(spelt) {
                let tokens: TokenStream = run.iter().map(|word| word.1.clone()).collect();
                self.errors.push(Error::new_spanned(tokens, &message));
            }
        }
    }

    /// Expressions separated by `,` or `;`.
    fn values(&mut self, call: &Macro, how: Use) -> Option<TokenStream> {
        let parser = |input: ParseStream| {
            let mut tokens = TokenStream::new();
            while !input.is_empty() {
                let mut value = input.parse()?;
                self.used(&mut value, how);
                value.to_tokens(&mut tokens);
                input.parse::<Option<Token![,]>>()?.to_tokens(&mut tokens);
                input.parse::<Option<Token![;]>>()?.to_tokens(&mut tokens);
            }
            Ok(tokens)
        };
        parser.parse2(call.tokens.clone()).ok()
    }

    fn matching(&mut self, call: &Macro) -> Option<TokenStream> {
        let parser = |input: ParseStream| {
            let mut value = input.parse()?;
            input.parse::<Token![,]>()?;
            let pattern = Pat::parse_multi_with_leading_vert(input)?;
            self.matched(&mut value, [&pattern].into_iter());
            let mut tokens = quote!(#value, #pattern);
            if let Some(keyword) = input.parse::<Option<Token![if]>>()? {
                let mut guard = input.parse()?;
                self.visit_expr_mut(&mut guard);
                tokens.extend(quote!(#keyword #guard));
            }
            tokens.extend(input.parse::<TokenStream>()?);
            Ok(tokens)
        };
        parser.parse2(call.tokens.clone()).ok()
    }

    /// Without a message, a failure quotes the condition: as written, not as rewritten.
    fn assertion(&mut self, call: &Macro) -> Option<TokenStream> {
        let arguments = call.parse_body_with(Arguments::parse_terminated).ok()?;
        let tokens = self.formatting(call, &[Use::Value])?;
        if arguments.len() != 1 {
            return Some(tokens);
        }
        let condition =
            source_of(call).unwrap_or_else(|| arguments[0].to_token_stream().to_string());
        let message = format!(
            "assertion failed: {}",
            condition.replace('{', "{{").replace('}', "}}")
        );
        Some(quote!(#tokens #message))
    }

    /// The `leading` arguments, then a format string and what it formats.
    fn formatting(&mut self, call: &Macro, leading: &[Use]) -> Option<TokenStream> {
        let mut arguments = call.parse_body_with(Arguments::parse_terminated).ok()?;
        let mut captured = arguments
            .get(leading.len())
            .map(captures)
            .unwrap_or_default();
        for (position, argument) in arguments.iter_mut().enumerate() {
            match (leading.get(position), argument) {
                (Some(Use::BorrowMut), destination) => self.written_to(destination),
                (Some(&how), argument) => self.used(argument, how),
                (None, Expr::Assign(named)) => {
                    captured.retain(|name| *name != named.left.to_token_stream().to_string());
                    self.used(&mut named.right, Use::Borrow);
                }
                (None, argument) => self.used(argument, Use::Borrow),
            }
        }
        let arguments = arguments.iter();
        let mut tokens = quote!(#(#arguments,)*);
        for name in captured {
            let (mut value, before) = (syn::parse_quote!(#name), self.uses);
            self.used(&mut value, Use::Borrow);
            if self.uses > before {
                tokens.extend(quote!(#name = #value,));
            }
        }
        Some(tokens)
    }

    /// `write!` also takes a destination that writes through `&self`.
    fn written_to(&mut self, destination: &mut Expr) {
        let mutable = Place::of(destination).is_some_and(|place| self.scope.is_mutable(&place));
        self.used(
            destination,
            if mutable { Use::BorrowMut } else { Use::Borrow },
        );
    }
}

/// The names that a format string captures, such as `total` in `"{total:>8}"`.
fn captures(format: &Expr) -> Vec<Ident> {
    let Expr::Lit(syn::ExprLit {
        lit: Lit::Str(format),
        ..
    }) = bare(format)
    else {
        return Vec::new();
    };
    let text = format.value().replace("{{", "");
    let mut names = Vec::new();
    for hole in text.split('{').skip(1) {
        let name = hole.split([':', '}']).next().unwrap_or_default();
        if let Ok(mut name) = syn::parse_str::<Ident>(name)
            && !names.contains(&name)
        {
            name.set_span(format.span());
            names.push(name);
        }
    }
    names
}

/// The call's one argument on one line, with the user's own spacing.
fn source_of(call: &Macro) -> Option<String> {
    let text = call
        .delimiter
        .span()
        .join()
        .source_text()
        .filter(|text| !text.contains('$'))?;
    let inside = text
        .strip_prefix(['(', '[', '{'])?
        .strip_suffix([')', ']', '}'])?;
    let lines: Vec<_> = inside
        .trim()
        .trim_end_matches(',')
        .lines()
        .map(str::trim)
        .collect();
    Some(lines.join(" "))
}
