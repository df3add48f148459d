//! Each mirror is `Send`, `Sync` and unwind-safe exactly when its original is.

use std::cell::Cell;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;

/// An inherent constant, which applies only where its bound holds, hides the trait's.
macro_rules! implements {
    ($ty:ty: $bound:path) => {{
        struct Probe<T>(PhantomData<T>);
        #[allow(dead_code)]
        trait Otherwise {
            const HOLDS: bool = false;
        }
        impl<T> Otherwise for Probe<T> {}
        #[allow(dead_code)]
        impl<T: $bound> Probe<T> {
            const HOLDS: bool = true;
        }
        Probe::<$ty>::HOLDS
    }};
}

/// Adds to `wrong` where the two differ. A mirror may be unwind-safe where its original is not.
macro_rules! compare {
    ($wrong:ident, $original:ident => $mirror:path: $($ty:ty),+) => {$(
        let original = {
            use $original as root;
            compare!(@bounds $ty)
        };
        let mirror = {
            use $mirror as root;
            compare!(@bounds $ty)
        };
        let loses_safety = (2..4).any(|at| original[at] && !mirror[at]);
        if original[..2] != mirror[..2] || loses_safety {
            $wrong.push(format!("{}: {original:?} and {mirror:?}", stringify!($ty)));
        }
    )+};
    (@bounds $ty:ty) => {
        [implements!($ty: Send), implements!($ty: Sync), implements!($ty: UnwindSafe), implements!($ty: RefUnwindSafe)]
    };
}

macro_rules! holding {
    ($($test:ident: $contents:ty;)+) => {$(
        #[test]
        fn $test() {
            type T = $contents;
            let mut wrong = Vec::<String>::new();
            compare!(wrong, std => graintrace:
                root::sync::Mutex<T>, root::sync::MutexGuard<'static, T>, root::sync::RwLock<T>,
                root::sync::RwLockReadGuard<'static, T>, root::sync::RwLockWriteGuard<'static, T>,
                root::sync::OnceLock<T>, root::sync::LazyLock<T>, root::sync::LazyLock<u8, T>,
                root::sync::atomic::AtomicPtr<T>, root::sync::mpsc::Sender<T>, root::sync::mpsc::SyncSender<T>,
                root::sync::mpsc::Receiver<T>, root::sync::mpsc::Iter<'static, T>, root::sync::mpsc::IntoIter<T>,
                root::thread::JoinHandle<T>, root::thread::LocalKey<T>);
            compare!(wrong, parking_lot => graintrace::parking_lot:
                root::Mutex<T>, root::MutexGuard<'static, T>, root::MappedMutexGuard<'static, T>, root::RwLock<T>,
                root::RwLockReadGuard<'static, T>, root::RwLockWriteGuard<'static, T>,
                root::RwLockUpgradableReadGuard<'static, T>, root::MappedRwLockReadGuard<'static, T>);
            compare!(wrong, crossbeam => graintrace::crossbeam:
                root::channel::Sender<T>, root::channel::Receiver<T>, root::queue::ArrayQueue<T>,
                root::queue::SegQueue<T>, root::atomic::AtomicCell<T>);
            compare!(wrong, once_cell => graintrace::once_cell:
                root::sync::OnceCell<T>, root::sync::Lazy<T>, root::sync::Lazy<u8, T>);
            assert!(wrong.is_empty(), "{wrong:#?}");
        }
    )+};
}

holding! {
    contents_that_are_send_and_sync: u8;
    contents_that_are_only_send: Cell<u8>;
    contents_that_are_only_sync: std::sync::MutexGuard<'static, u8>;
    contents_that_are_neither: Rc<Cell<u8>>;
}

#[test]
fn types_without_contents() {
    let mut wrong = Vec::<String>::new();
    compare!(wrong, std => graintrace:
        root::sync::Condvar, root::sync::Barrier, root::sync::Once, root::sync::atomic::AtomicUsize,
        root::thread::Thread, root::thread::Builder, root::thread::Scope<'static, 'static>,
        root::thread::ScopedJoinHandle<'static, u8>);
    compare!(wrong, parking_lot => graintrace::parking_lot: root::Condvar);
    compare!(wrong, crossbeam => graintrace::crossbeam: root::sync::WaitGroup);
    assert!(wrong.is_empty(), "{wrong:#?}");
}
