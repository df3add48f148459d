//! Walking the stack of the code that called the simulator.

use std::ffi::c_void;

use crate::machine::image::IMAGE;

/// The most frames in a [`Stack`].
const DEPTH: usize = 256;
/// No frame is larger, so a frame pointer further away is some other value.
const LARGEST_FRAME: usize = 16 << 20;

/// Return addresses in the executable, the innermost first.
pub type Stack = Box<[usize]>;

/// The place that a hook was called from. It is valid until the hook returns.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Caller {
    pub return_address: usize,
    frame_pointer: usize,
}

impl Caller {
    /// For a call from libc, which keeps no frame pointers, or from a signal. Its stack is found
    /// by the unwinder, which is a hundred times slower.
    pub const UNKNOWN: Self = Self {
        return_address: 0,
        frame_pointer: 0,
    };

    /// The call that made the frame which `frame` is the frame pointer of.
    ///
    /// # Safety
    ///
    /// It must be readable.
    #[inline(always)]
    pub unsafe fn of(frame: *const [usize; 2]) -> Self {
        // SAFETY: the caller knows.
        let [frame_pointer, return_address] = unsafe { *frame };
        Self {
            return_address,
            frame_pointer,
        }
    }

    /// An address on the caller's stack.
    #[inline(always)]
    pub fn frame_pointer(self) -> usize {
        self.frame_pointer
    }

    /// This call and those around it, as far as they are in the executable, which has frame
    /// pointers. `floor` is an address further down the same stack.
    #[inline(always)]
    pub fn frames(self, mut floor: usize) -> impl Iterator<Item = Self> {
        let code = IMAGE.code.clone();
        let mut next = Some(self);
        std::iter::from_fn(move || {
            let caller = next.take().filter(|it| code.contains(&it.return_address))?;
            let frame = caller.frame_pointer;
            if frame.wrapping_sub(floor) < LARGEST_FRAME && frame.is_multiple_of(8) {
                // SAFETY: the address lies on the stack, above the frame that saved it.
                next = Some(unsafe { Self::of(frame as _) });
                floor = frame + 1;
            }
            Some(caller)
        })
    }

    /// For the thread that is running.
    #[inline(always)]
    pub fn return_addresses(self) -> impl Iterator<Item = usize> {
        let here = 0_u8;
        (self.frames(&raw const here as usize)).map(|caller| caller.return_address)
    }

    /// For the thread that is running.
    pub fn stack(self) -> Stack {
        if IMAGE.code.contains(&self.return_address) {
            self.return_addresses().take(DEPTH).collect()
        } else {
            unwind().iter().map(|frame| frame.return_address).collect()
        }
    }
}

/// A frame of the executable's, as the unwinder finds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Unwound {
    pub return_address: usize,
    pub stack_pointer: usize,
    /// Those that a call preserves.
    pub registers: [usize; 6],
}

unsafe extern "C" {
    fn _Unwind_Backtrace(
        visit: extern "C" fn(*mut c_void, *mut c_void) -> i32,
        state: *mut c_void,
    ) -> i32;
    fn _Unwind_GetIPInfo(frame: *mut c_void, is_interrupted: &mut i32) -> usize;
    fn _Unwind_GetCFA(frame: *mut c_void) -> usize;
    fn _Unwind_GetGR(frame: *mut c_void, register: i32) -> usize;
}

/// The running thread's frames, the innermost first.
pub fn unwind() -> Vec<Unwound> {
    /// DWARF's numbers for rbx, rbp and r12 to r15.
    const PRESERVED: [i32; 6] = [3, 6, 12, 13, 14, 15];
    extern "C" fn visit(frame: *mut c_void, frames: *mut c_void) -> i32 {
        let mut is_interrupted = 0;
        // SAFETY: the unwinder passes a frame of its own, in which it knows every preserved
        // register, and the vector that it was given.
        unsafe {
            let frames = &mut *frames.cast::<Vec<Unwound>>();
            let address = _Unwind_GetIPInfo(frame, &mut is_interrupted);
            if IMAGE.code.contains(&address) {
                frames.push(Unwound {
                    // A return address lies just after the instruction that it stands for.
                    return_address: address + usize::from(is_interrupted != 0),
                    stack_pointer: _Unwind_GetCFA(frame),
                    registers: PRESERVED.map(|register| _Unwind_GetGR(frame, register)),
                });
            }
            i32::from(frames.len() >= DEPTH)
        }
    }
    let mut frames = Vec::new();
    // SAFETY: `visit` expects the vector.
    unsafe { _Unwind_Backtrace(visit, (&raw mut frames).cast()) };
    frames
}
