//! What the syntax alone tells about the names in a function.

use std::collections::HashMap;

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Expr, FnArg, Local, Pat, ReceiverKind, Safety, Signature, Type};

use super::place::Place;

/// How a name was declared.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Binding {
    SharedReference,
    MutableReference,
    RawPointer,
    Ordering,
    /// `self` by value, or a `mut` variable.
    Owned,
    Unknown,
}

pub(super) struct Scope {
    bindings: HashMap<String, Binding>,
    pub(super) in_unsafe: bool,
}

impl Scope {
    pub(super) fn of(signature: &Signature) -> Self {
        let mut scope = Self {
            bindings: HashMap::new(),
            in_unsafe: matches!(signature.safety, Safety::Unsafe(_)),
        };
        for input in &signature.inputs {
            match input {
                FnArg::Typed(typed) => scope.declare(&typed.pat, binding_of(&typed.ty)),
                FnArg::Receiver(receiver) => {
                    let binding = match &receiver.kind {
                        ReceiverKind::Reference(.., None) => Binding::SharedReference,
                        ReceiverKind::Reference(..) => Binding::MutableReference,
                        ReceiverKind::Typed(_, ty) => binding_of(ty),
                        _ => Binding::Owned,
                    };
                    scope.bindings.insert("self".into(), binding);
                }
            }
        }
        scope
    }

    pub(super) fn declare_local(&mut self, local: &Local) {
        let ordering = (local.init.as_ref()).is_some_and(|init| self.is_ordering(&init.expr));
        let binding = if ordering {
            Binding::Ordering
        } else {
            Binding::Unknown
        };
        self.declare(&local.pat, binding);
    }

    fn declare(&mut self, pattern: &Pat, binding: Binding) {
        match pattern {
            Pat::Type(typed) => self.declare(&typed.pat, binding_of(&typed.ty)),
            Pat::Ident(name) => {
                let owned = binding == Binding::Unknown && name.mutability.is_some();
                let binding = if owned { Binding::Owned } else { binding };
                self.bindings.insert(name.ident.to_string(), binding);
            }
            _ => {}
        }
    }

    /// A copy to go back to at the end of a block.
    pub(super) fn snapshot(&self) -> Self {
        Self {
            bindings: self.bindings.clone(),
            in_unsafe: self.in_unsafe,
        }
    }

    pub(super) fn binding(&self, place: &Place) -> Binding {
        (self.bindings.get(&place.root).copied()).unwrap_or(Binding::Unknown)
    }

    /// Whether the place is known to allow `&mut`, if its type has any use for one.
    pub(super) fn is_mutable(&self, place: &Place) -> bool {
        let unchecked = self.in_unsafe && (place.has_deref() || place.starts_at_static());
        unchecked
            || matches!(
                self.binding(place),
                Binding::MutableReference | Binding::Owned
            )
    }

    /// Whether the expression is plainly a memory ordering.
    pub(super) fn is_ordering(&self, expr: &Expr) -> bool {
        const NAMES: [&str; 6] = [
            "Relaxed", "Acquire", "Release", "AcqRel", "SeqCst", "ordering",
        ];
        Place::of(expr).is_some_and(|place| {
            let name = place.name();
            let last = name.rsplit(['.', ':', '_']).next().unwrap_or_default();
            NAMES.iter().any(|known| known.eq_ignore_ascii_case(last))
                || self.binding(&place) == Binding::Ordering
        })
    }
}

fn binding_of(ty: &Type) -> Binding {
    match ty {
        Type::Group(inner) => binding_of(&inner.elem),
        Type::Reference(reference) if reference.mutability.is_some() => Binding::MutableReference,
        Type::Reference(_) => Binding::SharedReference,
        Type::Ptr(_) => Binding::RawPointer,
        Type::Path(path)
            if words(path)
                .last()
                .is_some_and(|(last, _)| last == "Ordering") =>
        {
            Binding::Ordering
        }
        _ => Binding::Unknown,
    }
}

/// Every name and literal in the tokens, in order.
pub(super) fn words(tokens: &impl ToTokens) -> Vec<(String, TokenTree)> {
    fn collect(tokens: TokenStream, words: &mut Vec<(String, TokenTree)>) {
        for token in tokens {
            match &token {
                TokenTree::Group(group) => collect(group.stream(), words),
                TokenTree::Punct(_) => {}
                _ => words.push((token.to_string(), token)),
            }
        }
    }
    let mut words = Vec::new();
    collect(tokens.to_token_stream(), &mut words);
    words
}
