//! The hooks that `watch(..)` puts around plain places.
//!
//! Such a place has no room for a tracked variable, so a table finds one by its address.

mod atomic;
mod contents;
mod pointer;
mod table;

use std::any::type_name;
use std::ops::{Deref, DerefMut};
use std::panic::Location;

use graintrace_analysis::{Access, MemoryOrder};

pub use pointer::{ASSIGNS, READS, UPDATES};
use table::{Extent, Visit};

use crate::rt::Touch;

/// The hooks that are methods, so that the receiver's type picks among them.
pub mod adapters {
    pub use super::atomic::{NotAtomic as _, WatchAtomic as _};
    pub use super::pointer::{NotPointer as _, WatchTarget as _};
}

/// What the source says of a place.
#[derive(Clone, Copy)]
pub struct Label {
    name: &'static str,
    /// Its address never belongs to anything else.
    is_static: bool,
    /// It is reached through a pointer that a cell gave out.
    in_cell: bool,
}

impl Label {
    /// See the fields.
    #[inline]
    pub const fn new(name: &'static str, is_static: bool, in_cell: bool) -> Self {
        Self {
            name,
            is_static,
            in_cell,
        }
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

/// An element is about to be found. In a collection, unlike an array, that reads the header.
#[inline]
#[track_caller]
pub fn indexed<T: ?Sized>(label: Label, place: &T) {
    if ["alloc::", "std::collections::"]
        .iter()
        .any(|it| type_name::<T>().starts_with(it))
    {
        read(label, place);
    }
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
    let kind = if is_std && !path.contains("::sync::") && !path.contains("::ptr::") {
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
