//! The hooks that `watch(..)` puts around plain places.
//!
//! Such a place has no room for a tracked variable, so a table finds one by its address.

mod atomic;
mod contents;
mod table;

use std::any::type_name;
use std::ops::{Deref, DerefMut};
use std::panic::Location;
use std::ptr::NonNull;

use graintrace_analysis::{Access, MemoryOrder};

pub use atomic::{WatchAtomic, Watched};
use table::{Extent, Visit};

use crate::rt::Touch;

/// What the source says of a place.
#[derive(Clone, Copy)]
pub struct Label {
    name: &'static str,
    /// Its address never belongs to anything else.
    is_static: bool,
}

impl Label {
    /// See the fields.
    #[inline]
    pub const fn new(name: &'static str, is_static: bool) -> Self {
        Self { name, is_static }
    }
}

/// Records an access of `*place`, which goes on until the result is dropped.
///
/// # Safety
///
/// The place must be readable until then.
#[inline]
#[track_caller]
unsafe fn record<T: ?Sized>(
    label: Label,
    place: *const T,
    len: usize,
    kind: fn(Access) -> Touch,
) -> Option<Visit> {
    if !table::is_wanted() {
        return None;
    }
    // Only a type's name can be asked of any type. A wrong guess costs an access, or adds a read.
    let ty = type_name::<T>();
    let access = match ty {
        // The first record themselves, and borrowing the second only finds an address.
        _ if ty.starts_with("graintrace::") || ty.starts_with("core::cell::UnsafeCell") => {
            return None;
        }
        // Whatever is done through the borrow may synchronise.
        _ if ty.starts_with("core::sync::atomic::") => Access::Atomic(MemoryOrder::SeqCst),
        _ => Access::Plain,
    };
    let touch = kind(access);
    // SAFETY: the caller vouches for the place.
    let visit = unsafe { table::visit(label, Extent::new(place, len), ty, touch) }?;
    visit.step(Location::caller(), touch, || ((), touch));
    Some(visit)
}

/// A read, or a shared borrow.
#[inline]
#[track_caller]
pub fn read<T: ?Sized>(label: Label, place: &T) -> &T {
    // SAFETY: the visit ends here, inside the borrow.
    unsafe { record(label, place, size_of_val(place), Touch::Read) };
    place
}

/// A method is about to change the place, through whichever kind of borrow its type needs.
///
/// Only the standard library's plain types count as written: others may synchronise themselves.
#[inline]
#[track_caller]
pub fn changed<T: ?Sized>(label: Label, place: &T) {
    let path = type_name::<T>().split('<').next().unwrap_or_default();
    let is_std = ["core::", "alloc::", "std::collections::"]
        .iter()
        .any(|it| path.starts_with(it));
    let kind = if is_std && !path.contains("::sync::") {
        Touch::Rmw
    } else {
        Touch::Read
    };
    // SAFETY: the visit ends here, inside the borrow.
    if let Some(visit) = unsafe { record(label, place, size_of_val(place), kind) } {
        visit.end_unseen();
    }
}

/// A mutable borrow that may last.
#[inline]
#[track_caller]
pub fn borrow_mut<T: ?Sized>(label: Label, place: &mut T) -> &mut T {
    // SAFETY: the visit ends here, inside the borrow.
    if let Some(visit) = unsafe { record(label, place, size_of_val(place), Touch::Rmw) } {
        visit.end_unseen();
    }
    place
}

/// A place that is being changed, up to the end of the statement.
pub struct Changing<'a, T: ?Sized> {
    place: &'a mut T,
    _visit: Option<Visit>,
}

impl<'a, T: ?Sized> Changing<'a, T> {
    #[inline]
    #[track_caller]
    fn new(label: Label, place: &'a mut T, kind: fn(Access) -> Touch) -> Self {
        // SAFETY: the visit is dropped with this, a temporary in a statement that borrows the place.
        let _visit = unsafe { record(label, place, size_of_val(place), kind) };
        Self { place, _visit }
    }
}

impl<T: ?Sized> Deref for Changing<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.place
    }
}

impl<T: ?Sized> DerefMut for Changing<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.place
    }
}

/// An assignment.
#[inline]
#[track_caller]
pub fn assign<T: ?Sized>(label: Label, place: &mut T) -> Changing<'_, T> {
    Changing::new(label, place, Touch::Write)
}

/// A compound assignment, or a method that keeps no borrow.
#[inline]
#[track_caller]
pub fn update<T: ?Sized>(label: Label, place: &mut T) -> Changing<'_, T> {
    Changing::new(label, place, Touch::Rmw)
}

/// What the functions of `std::ptr` take.
pub trait Pointer {
    /// What it points to.
    type Target;
    /// The same pointer.
    fn address(&self) -> *const Self::Target;
}

macro_rules! pointers {
    ($($pointer:ty: |$it:ident| $address:expr;)+) => {$(
        impl<T> Pointer for $pointer {
            type Target = T;

            fn address(&self) -> *const T {
                let $it = self;
                $address
            }
        }
    )+};
}

pointers! {
    *const T: |it| *it;
    *mut T: |it| *it;
    NonNull<T>: |it| it.as_ptr();
    &T: |it| *it;
    &mut T: |it| &**it;
}

macro_rules! through_pointers {
    ($($name:ident $kind:ident;)+) => {$(
        /// An access through a pointer, which goes on until the result is dropped.
        ///
        /// # Safety
        ///
        /// The pointer must be null, or readable until then.
        #[inline]
        #[track_caller]
        pub unsafe fn $name<P: Pointer>(label: Label, pointer: &P) -> impl Sized + use<P> {
            let target = pointer.address();
            // SAFETY: the caller vouches for the target.
            unsafe { record(label, target, size_of::<P::Target>(), Touch::$kind) }
        }
    )+};
}

through_pointers! {
    read_target Read;
    assign_target Write;
    update_target Rmw;
}
