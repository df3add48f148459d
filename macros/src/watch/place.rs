//! Place expressions, such as `(*node).slots[i]`, as a root and a list of steps.

use quote::ToTokens;
use syn::ext::IdentExt;
use syn::{Error, Expr, ExprMethodCall, Macro, Member, UnOp};

#[derive(Clone, PartialEq)]
pub(super) enum Step {
    Field(String),
    Index,
    Deref,
}

#[derive(Clone)]
pub(super) struct Place {
    /// A variable, a static or `self`, with any module path.
    pub(super) root: String,
    pub(super) steps: Vec<Step>,
    /// Whether it is reached through a call such as `UnsafeCell::get`.
    pub(super) in_cell: bool,
}

impl Place {
    /// `None` if the expression is no place, or does not start at a name.
    pub(super) fn of(expr: &Expr) -> Option<Self> {
        match bare(expr) {
            Expr::Path(path) if path.qself.is_none() => {
                let names = path
                    .path
                    .segments
                    .iter()
                    .map(|s| s.ident.unraw().to_string());
                let root = names.collect::<Vec<_>>().join("::");
                let steps = Vec::new();
                Some(Self {
                    root,
                    steps,
                    in_cell: false,
                })
            }
            Expr::Field(field) => Some(Self::of(&field.base)?.then(match &field.member {
                Member::Named(name) => Step::Field(name.unraw().to_string()),
                Member::Unnamed(position) => Step::Field(position.index.to_string()),
            })),
            Expr::Index(index) => Some(Self::of(&index.expr)?.then(Step::Index)),
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => Self::target(&unary.expr),
            _ => None,
        }
    }

    /// What a pointer expression points into: `*p` for `p.add(1)`, and `X` for `&raw mut X`.
    pub(super) fn target(pointer: &Expr) -> Option<Self> {
        match bare(pointer) {
            Expr::RawAddr(address) => Self::of(&address.expr),
            Expr::Macro(call) if is_address_of(&call.mac) => Self::of(&call.mac.parse_body().ok()?),
            Expr::Cast(cast) => Self::target(&cast.expr),
            Expr::MethodCall(call) if derives_pointer(call) => {
                let mut target = Self::target(&call.receiver)?;
                target.in_cell |= exposes_pointer(call);
                Some(target)
            }
            other => Some(Self::of(other)?.then(Step::Deref)),
        }
    }

    pub(super) fn then(mut self, step: Step) -> Self {
        self.steps.push(step);
        self
    }

    pub(super) fn has_deref(&self) -> bool {
        self.steps.contains(&Step::Deref)
    }

    /// Goes by Rust's naming convention.
    pub(super) fn starts_at_static(&self) -> bool {
        last_segment(&self.root).starts_with(|first: char| first.is_uppercase())
    }

    /// Whether its address can never belong to another object.
    pub(super) fn is_static(&self) -> bool {
        self.starts_at_static() && self.steps.iter().all(|step| matches!(step, Step::Field(_)))
    }

    /// The name in reports.
    pub(super) fn name(&self) -> String {
        let operand = |name: String| match name.starts_with('*') {
            true => format!("({name})"),
            false => name,
        };
        (self.steps.iter()).fold(self.root.clone(), |name, step| match step {
            Step::Field(field) => format!("{}.{field}", operand(name)),
            Step::Index => format!("{}[..]", operand(name)),
            Step::Deref => format!("*{name}"),
        })
    }

    /// Whether `inner` is this place or is reached through it. `p.x` and `(*p).x` are the same.
    pub(super) fn leads_to(&self, inner: &Self) -> bool {
        let mut rest = inner.steps.iter();
        let mut own = self.steps.iter().filter(|step| **step != Step::Deref);
        let by_path = self.root.contains("::") || inner.root.contains("::");
        let same_root = match by_path && self.root.contains("::") != inner.root.contains("::") {
            true => last_segment(&self.root) == last_segment(&inner.root),
            false => self.root == inner.root,
        };
        same_root
            && own.all(|step| rest.find(|next| **next != Step::Deref) == Some(step))
            && (self.steps.last() != Some(&Step::Deref) || rest.next().is_some())
    }
}

fn last_segment(path: &str) -> &str {
    path.rsplit("::").next().unwrap_or(path)
}

/// One entry of `watch(..)`.
pub(crate) struct Watched {
    pub(super) place: Place,
    pub(super) accessed: bool,
    written_as: Expr,
}

impl Watched {
    pub(crate) fn new(written_as: Expr) -> syn::Result<Self> {
        let Some(place) = Place::of(&written_as) else {
            let message = "expected a place, such as `COUNTER`, `self.head` or `*pointer`";
            return Err(Error::new_spanned(written_as, message));
        };
        Ok(Self {
            place,
            accessed: false,
            written_as,
        })
    }

    pub(crate) fn unused_error(&self) -> Option<Error> {
        let message = format!("`{}` is watched but never accessed here", self.place.name());
        (!self.accessed).then(|| Error::new_spanned(&self.written_as, message))
    }

    /// The names that any use of it must spell out, in order.
    pub(super) fn words(&self) -> Vec<&str> {
        let fields = self.place.steps.iter().map_while(|step| match step {
            Step::Field(field) => Some(Some(field.as_str())),
            Step::Deref => Some(None),
            Step::Index => None,
        });
        let root = last_segment(&self.place.root);
        std::iter::once(root).chain(fields.flatten()).collect()
    }
}

/// The expression without its parentheses and invisible groups.
pub(super) fn bare(expr: &Expr) -> &Expr {
    match expr {
        Expr::Paren(inner) => bare(&inner.expr),
        Expr::Group(inner) => bare(&inner.expr),
        _ => expr,
    }
}

pub(super) fn macro_name(call: &Macro) -> String {
    let last = call.path.segments.last();
    last.map(|segment| segment.ident.to_token_stream().to_string())
        .unwrap_or_default()
}

pub(super) fn is_address_of(call: &Macro) -> bool {
    matches!(macro_name(call).as_str(), "addr_of" | "addr_of_mut")
}

/// Whether the call makes a pointer into its receiver, as `UnsafeCell::get` does.
pub(super) fn exposes_pointer(call: &ExprMethodCall) -> bool {
    call.args.is_empty()
        && ["get", "as_ptr", "as_mut_ptr"]
            .iter()
            .any(|name| call.method == name)
}

fn derives_pointer(call: &ExprMethodCall) -> bool {
    const ARITHMETIC: &str = "add sub offset byte_add byte_sub byte_offset wrapping_add \
        wrapping_sub wrapping_offset cast cast_mut cast_const";
    exposes_pointer(call) || ARITHMETIC.split(' ').any(|name| call.method == name)
}

/// Whether evaluating it runs no code of the user's, other than `Deref` and `Index`.
pub(super) fn is_inert(expr: &Expr) -> bool {
    match bare(expr) {
        Expr::Path(_) | Expr::Lit(_) => true,
        Expr::Field(field) => is_inert(&field.base),
        Expr::Index(index) => is_inert(&index.expr) && is_inert(&index.index),
        Expr::Unary(unary) => is_inert(&unary.expr),
        Expr::Binary(binary) => is_inert(&binary.left) && is_inert(&binary.right),
        Expr::Cast(cast) => is_inert(&cast.expr),
        Expr::Reference(borrow) => is_inert(&borrow.expr),
        Expr::RawAddr(address) => is_inert(&address.expr),
        Expr::Macro(call) => is_address_of(&call.mac),
        Expr::MethodCall(call) => {
            derives_pointer(call) && is_inert(&call.receiver) && call.args.iter().all(is_inert)
        }
        _ => false,
    }
}
