//! Calls whose receiver is a watched place, or a pointer to one.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::visit_mut::VisitMut;
use syn::{Error, Expr, ExprCall, ExprMethodCall, Ident};

use super::Rewriter;
use super::methods::{Method, pointer_hook};
use super::place::{Place, Step, bare, is_inert};
use super::scope::Binding;
use super::uses::{Use, generated, hook, label};

impl Rewriter<'_> {
    pub(super) fn method_call(&mut self, call: &mut ExprMethodCall) -> Option<TokenStream> {
        if let Some(tokens) = self.pointer_method(call) {
            return Some(tokens);
        }
        let Some(place) = self.watched_receiver(call) else {
            self.visit_expr_mut(&mut call.receiver);
            call.args
                .iter_mut()
                .for_each(|arg| self.visit_expr_mut(arg));
            return None;
        };
        let method = self.classify(call, &place);
        // The access happens after the arguments are evaluated, and must be recorded after them.
        let hoist = is_inert(&call.receiver) && method != Method::Atomic;
        let early = self.arguments(call.args.iter_mut(), hoist);
        let result = Ident::new("result", Span::mixed_site());
        let call = match method {
            Method::Atomic => self.atomic(call, &place),
            Method::Reads => self.through_hook(call, Use::Borrow),
            Method::BorrowsMut => self.through_hook(call, Use::BorrowMut),
            Method::Addresses => self.through_hook(call, Use::Address),
            Method::Consumes => self.through_hook(call, Use::Value),
            Method::Updates => {
                // The statement ends the hook's temporary, which borrows the place.
                let call = self.through_hook(call, Use::Update);
                quote!({ let #result = #call; #result })
            }
            Method::Changes => self.beside_hook(call, &place, "changed"),
            Method::MaybeAtomic | Method::Unknown => {
                if self.scope.in_unsafe && (place.has_deref() || place.starts_at_static()) {
                    self.refuse_method(call, &place);
                }
                self.beside_hook(call, &place, "read")
            }
        };
        Some(early.around(call))
    }

    /// A receiver that is a reference stands for its target.
    fn watched_receiver(&mut self, call: &mut ExprMethodCall) -> Option<Place> {
        let place = Place::of(&call.receiver)?;
        if !self.is_handle(&place) || self.scope.binding(&place) == Binding::RawPointer {
            return self.is_watched(&place).then_some(place);
        }
        let target = place.then(Step::Deref);
        let by_reference = call.method != "clone" && !call.method.to_string().starts_with("into");
        (self.is_watched(&target) && by_reference).then(|| {
            let receiver = &call.receiver;
            *call.receiver = syn::parse_quote_spanned!(generated(receiver.span())=> (*#receiver));
            target
        })
    }

    fn classify(&self, call: &ExprMethodCall, place: &Place) -> Method {
        let mutable = self.scope.is_mutable(place);
        let last = call.args.last();
        match Method::named(&call.method.to_string(), call.args.len()) {
            // The orderings of `update` come first.
            Method::MaybeAtomic if call.args.iter().any(|arg| self.scope.is_ordering(arg)) => {
                Method::Atomic
            }
            Method::MaybeAtomic if mutable && call.method == "swap" => Method::Updates,
            Method::MaybeAtomic if !mutable && !matches!(last, Some(Expr::Lit(_))) => {
                Method::Atomic
            }
            Method::Updates | Method::BorrowsMut if !mutable => Method::Changes,
            method => method,
        }
    }

    fn atomic(&mut self, call: &mut ExprMethodCall, place: &Place) -> TokenStream {
        self.claim(place);
        self.visit_operands(&mut call.receiver);
        let (receiver, at) = (&call.receiver, call.method.span());
        let label = match (self.is_reference(place), &place.steps[..]) {
            (true, [Step::Deref]) => label(&Place {
                steps: Vec::new(),
                ..place.clone()
            }),
            _ => label(place),
        };
        *call.receiver = Expr::Verbatim(quote_spanned!(at=> #receiver.watched_as_atomic(#label)));
        quote!(#call)
    }

    fn is_reference(&self, place: &Place) -> bool {
        matches!(
            self.scope.binding(place),
            Binding::SharedReference | Binding::MutableReference
        )
    }

    fn through_hook(&mut self, call: &mut ExprMethodCall, how: Use) -> TokenStream {
        self.used(&mut call.receiver, how);
        quote!(#call)
    }

    /// Leaves the call as it is, since it may need either kind of borrow, and names the place twice.
    fn beside_hook(&mut self, call: &mut ExprMethodCall, place: &Place, name: &str) -> TokenStream {
        self.claim(place);
        if !is_inert(&call.receiver) {
            self.refuse_method(call, place);
        }
        let note = hook(
            name,
            call.receiver.span(),
            &label(place),
            &self.borrow(&call.receiver, false),
        );
        self.visit_operands(&mut call.receiver);
        match self.is_handle(place) {
            true => quote!(#call),
            false => quote!(match #note { _ => #call }),
        }
    }

    fn refuse_method(&mut self, call: &ExprMethodCall, place: &Place) {
        let (name, method) = (place.name(), &call.method);
        let message = format!(
            "cannot tell whether `{method}` changes `{name}`: \
             write `(&mut {name}).{method}(..)` or `(&{name}).{method}(..)`"
        );
        if !self.errors.iter().any(|error| error.to_string() == message) {
            self.errors.push(Error::new(method.span(), message));
        }
    }

    /// `pointer.read()` and the like.
    fn pointer_method(&mut self, call: &mut ExprMethodCall) -> Option<TokenStream> {
        let name = pointer_hook(&call.method.to_string(), call.args.len())?;
        let target = Place::target(&call.receiver)?;
        let is_pointer = Place::of(&call.receiver).is_none_or(|place| {
            let declared =
                place.steps.is_empty() && self.scope.binding(&place) == Binding::RawPointer;
            declared || !self.is_watched(&place) && !self.is_reference_itself(&place)
        });
        if !(self.scope.in_unsafe && is_pointer && self.claim(&target)) {
            return None;
        }
        let operands = std::iter::once(&mut *call.receiver).chain(&mut call.args);
        let early = self.pointer_operands(operands);
        Some(early.around(pointer_access(
            name,
            &target,
            &call.receiver,
            call.method.span(),
            &quote!(#call),
        )))
    }

    fn is_reference_itself(&self, place: &Place) -> bool {
        place.steps.is_empty() && self.is_reference(place)
    }

    /// `ptr::read(pointer)` and the like.
    pub(super) fn function_call(&mut self, call: &mut ExprCall) -> Option<TokenStream> {
        let access = self.pointer_function(call);
        if let Some((name, target)) = access.filter(|(_, target)| self.claim(target)) {
            let early = self.pointer_operands(call.args.iter_mut());
            return Some(early.around(pointer_access(
                name,
                &target,
                &call.args[0],
                call.func.span(),
                &quote!(#call),
            )));
        }
        if !matches!(bare(&call.func), Expr::Path(_)) {
            self.visit_expr_mut(&mut call.func);
        }
        call.args
            .iter_mut()
            .for_each(|arg| self.visit_expr_mut(arg));
        None
    }

    fn pointer_function(&self, call: &ExprCall) -> Option<(&'static str, Place)> {
        let path = Place::of(&call.func).filter(|_| self.scope.in_unsafe)?.root;
        let name = match path.rsplit_once("::") {
            Some((module, name)) => module.ends_with("ptr").then_some(name)?,
            None => path.contains('_').then_some(path.as_str())?,
        };
        let pointer = call.args.first()?;
        Some((
            pointer_hook(name, call.args.len() - 1)?,
            Place::target(pointer)?,
        ))
    }

    fn pointer_operands<'e>(&mut self, operands: impl Iterator<Item = &'e mut Expr>) -> Early {
        let mut early = Early::default();
        for operand in operands {
            self.visit_expr_mut(operand);
            early.take(operand);
        }
        early
    }

    /// Rewrites the arguments. If `hoist` is set, those that may run code are evaluated early.
    fn arguments<'e>(
        &mut self,
        arguments: impl Iterator<Item = &'e mut Expr>,
        hoist: bool,
    ) -> Early {
        let mut arguments: Vec<_> = arguments.collect();
        let mut runs_code = 0;
        for (position, argument) in arguments.iter_mut().enumerate() {
            self.visit_expr_mut(argument);
            if !needs_expected_type(argument) && !matches!(bare(argument), Expr::Path(_)) {
                runs_code = position + 1;
            }
        }
        let mut early = Early::default();
        for argument in arguments.into_iter().take(runs_code) {
            if hoist && !needs_expected_type(argument) {
                early.take(argument);
            }
        }
        early
    }
}

fn needs_expected_type(argument: &Expr) -> bool {
    matches!(bare(argument), Expr::Closure(_) | Expr::Lit(_))
}

fn pointer_access(
    name: &str,
    target: &Place,
    pointer: &Expr,
    at: Span,
    call: &TokenStream,
) -> TokenStream {
    let access = hook(name, at, &label(target), &quote!(&#pointer));
    let guard = Ident::new("_access", Span::mixed_site());
    quote!({ let #guard = #access; #call })
}

/// Operands that are evaluated, in their own order, before the hook runs.
#[derive(Default)]
struct Early {
    names: Vec<Ident>,
    values: Vec<Expr>,
}

impl Early {
    fn take(&mut self, operand: &mut Expr) {
        let name = format_ident!(
            "operand{}",
            self.names.len(),
            span = generated(operand.span())
        );
        self.values
            .push(std::mem::replace(operand, Expr::Verbatim(quote!(#name))));
        self.names.push(name);
    }

    /// A `match` keeps the operands' temporaries alive as long as the call did.
    fn around(self, call: TokenStream) -> TokenStream {
        let Self { names, values } = self;
        match names.is_empty() {
            true => call,
            false => quote!(match (#(#values,)*) { (#(#names,)*) => #call }),
        }
    }
}
