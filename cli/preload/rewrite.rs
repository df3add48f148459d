//! Adds the calls to the simulator that LLVM's ThreadSanitizer pass leaves out.
//!
//! Every function here is unsafe for one reason: its handles must be live, and of one module that
//! no other thread uses.

#![allow(unsafe_op_in_unsafe_fn)] // Nearly every line is a call to LLVM.

use std::ffi::CString;
use std::{iter, ptr, slice};

use crate::llvm::*;

const ALLOCATOR: [&str; 4] = ["alloc", "alloc_zeroed", "realloc", "dealloc"];

pub unsafe fn module(module: Ref) {
    let context = LLVMGetModuleContext(module);
    let rewriter = Rewriter {
        module,
        context,
        builder: LLVMCreateBuilderInContext(context),
    };
    let functions = list(LLVMGetFirstFunction(module), LLVMGetNextFunction);
    // rustc's default `__rust_alloc` calls this, and so `malloc`, which the simulator sees anyway.
    let is_default_allocator = functions.iter().any(|&f| name(f).ends_with("__rdl_alloc"));
    for function in functions {
        let name = name(function);
        if name == "llvm.x86.sse2.pause" {
            let signature = LLVMGlobalGetValueType(function);
            LLVMReplaceAllUsesWith(function, rewriter.hook("graintrace_spin_loop", signature));
        }
        if LLVMIsDeclaration(function) != 0 {
            continue;
        }
        rewriter.keep_faithful(function, &name);
        for block in list(LLVMGetFirstBasicBlock(function), LLVMGetNextBasicBlock) {
            for instruction in list(LLVMGetFirstInstruction(block), LLVMGetNextInstruction) {
                if !LLVMIsAAtomicRMWInst(instruction).is_null() {
                    rewriter.replace_max_or_min(instruction);
                } else if !LLVMIsAAtomicCmpXchgInst(instruction).is_null() {
                    rewriter.replace_if_weak(instruction);
                } else if !LLVMIsACallInst(instruction).is_null() {
                    rewriter.announce_if_barrier(instruction);
                }
            }
        }
        let operation = name.rsplit_once("__rust_").map(|(_, operation)| operation);
        if let Some(operation) =
            operation.filter(|o| ALLOCATOR.contains(o) && !is_default_allocator)
        {
            rewriter.route_allocator(function, &name, operation);
        }
    }
    LLVMDisposeBuilder(rewriter.builder);
}

/// Makes the pass's calls of the simulator, and ours, go through the table of addresses without a stub.
pub unsafe fn bind_hooks(module: Ref) {
    for function in list(LLVMGetFirstFunction(module), LLVMGetNextFunction) {
        let is_hook = |name: String| name.starts_with("__tsan_") || name.starts_with("graintrace_");
        if LLVMIsDeclaration(function) != 0 && is_hook(name(function)) {
            add_attribute(function, "nonlazybind", 0);
        }
    }
}

struct Rewriter {
    module: Ref,
    context: Ref,
    builder: Ref,
}

impl Rewriter {
    /// Keeps the optimiser from inventing accesses, and from hiding the function's frame.
    unsafe fn keep_faithful(&self, function: Ref, name: &str) {
        // Without this it loads speculatively, and such loads look like races.
        add_attribute(function, "sanitize_thread", 0);
        // Calls from different lines that are folded into one have no line.
        add_attribute(function, "nomerge", 0);
        set_option(function, "disable-tail-calls", "true");
        // Functions with the same code are merged unless their attributes differ.
        set_option(function, "graintrace-name", name);
    }

    unsafe fn replace_max_or_min(&self, instruction: Ref) {
        let operation = match LLVMGetAtomicRMWBinOp(instruction) {
            7 => "max",
            8 => "min",
            9 => "umax",
            10 => "umin",
            _ => return,
        };
        let integer = LLVMTypeOf(instruction);
        let bits = LLVMGetIntTypeWidth(integer);
        let arguments = [
            LLVMGetOperand(instruction, 0),
            LLVMGetOperand(instruction, 1),
            self.ordering(LLVMGetOrdering(instruction)),
        ];
        LLVMPositionBuilderBefore(self.builder, instruction);
        let hook = format!("__tsan_atomic{bits}_fetch_{operation}");
        LLVMReplaceAllUsesWith(instruction, self.call(&hook, &arguments, integer));
        LLVMInstructionEraseFromParent(instruction);
    }

    /// The pass would make the exchange strong: it takes an equal value for success.
    unsafe fn replace_if_weak(&self, instruction: Ref) {
        let [address, expected, new] = [0, 1, 2].map(|at| LLVMGetOperand(instruction, at));
        let bits = match LLVMGetTypeKind(LLVMTypeOf(new)) {
            POINTER_KIND => 64,
            _ => LLVMGetIntTypeWidth(LLVMTypeOf(new)),
        };
        if LLVMGetWeak(instruction) == 0 || bits > 64 {
            return;
        }
        LLVMPositionBuilderBefore(self.builder, instruction);
        let [word, flag] = [64, 1].map(|bits| LLVMIntTypeInContext(self.context, bits));
        let arguments = [
            address,
            self.cast(expected, word),
            self.cast(new, word),
            self.ordering(LLVMGetCmpXchgSuccessOrdering(instruction)),
            self.ordering(LLVMGetCmpXchgFailureOrdering(instruction)),
        ];
        // The old value, and whether it was exchanged.
        let pair = LLVMStructTypeInContext(self.context, [word, word].as_ptr(), 2, 0);
        let hook = format!("graintrace_atomic{bits}_exchange_weak");
        let answer = self.call(&hook, &arguments, pair);
        let mut result = LLVMGetPoison(LLVMTypeOf(instruction));
        for (at, to) in [(0, LLVMTypeOf(new)), (1, flag)] {
            let part = LLVMBuildExtractValue(self.builder, answer, at, c"".as_ptr());
            let part = self.cast(part, to);
            result = LLVMBuildInsertValue(self.builder, result, part, at, c"".as_ptr());
        }
        LLVMReplaceAllUsesWith(instruction, result);
        LLVMInstructionEraseFromParent(instruction);
    }

    /// Crates such as concurrent-queue and event-listener write their `SeqCst` fence in assembly.
    unsafe fn announce_if_barrier(&self, call: Ref) {
        const SEQUENTIALLY_CONSISTENT: u32 = 7;
        let (callee, mut length) = (LLVMGetCalledValue(call), 0);
        let is_barrier = if LLVMIsAInlineAsm(callee).is_null() {
            name(callee) == "llvm.x86.sse2.mfence"
        } else {
            let start = LLVMGetInlineAsmAsmString(callee, &mut length);
            (slice::from_raw_parts(start, length).split(|byte| !byte.is_ascii_alphanumeric()))
                .any(|word| word == b"lock" || word == b"mfence")
        };
        if is_barrier {
            LLVMPositionBuilderBefore(self.builder, call);
            let order = self.ordering(SEQUENTIALLY_CONSISTENT);
            let nothing = LLVMVoidTypeInContext(self.context);
            self.call("__tsan_atomic_thread_fence", &[order], nothing);
        }
    }

    /// Converts between pointers and unsigned integers.
    unsafe fn cast(&self, value: Ref, to: Ref) -> Ref {
        let opcode = LLVMGetCastOpcode(value, 0, to, 0);
        LLVMBuildCast(self.builder, opcode, value, to, c"".as_ptr())
    }

    /// The constant of C's `memory_order` for an `LLVMAtomicOrdering`.
    unsafe fn ordering(&self, ordering: u32) -> Ref {
        let order = match ordering {
            acquire_or_stronger @ 4..=7 => acquire_or_stronger - 2,
            _ => 0,
        };
        LLVMConstInt(LLVMIntTypeInContext(self.context, 32), order.into(), 0)
    }

    /// Gives the name of `real`, a function of the program's own global allocator, to one that
    /// calls the simulator with the same arguments and `real`.
    unsafe fn route_allocator(&self, real: Ref, name: &str, operation: &str) {
        let private = format!("graintrace.own_{operation}");
        LLVMSetValueName2(real, private.as_ptr(), private.len());
        let signature = LLVMGlobalGetValueType(real);
        let routed = LLVMAddFunction(self.module, c_string(name).as_ptr(), signature);
        LLVMSetVisibility(routed, LLVMGetVisibility(real));
        LLVMReplaceAllUsesWith(real, routed);
        LLVMSetLinkage(real, INTERNAL_LINKAGE);
        self.keep_faithful(routed, name);
        add_attribute(routed, "uwtable", 2);
        set_option(routed, "frame-pointer", "all");

        let block = LLVMAppendBasicBlockInContext(self.context, routed, c"".as_ptr());
        LLVMPositionBuilderAtEnd(self.builder, block);
        LLVMSetCurrentDebugLocation2(self.builder, ptr::null_mut());
        let parameters = (0..LLVMCountParams(routed)).map(|index| LLVMGetParam(routed, index));
        let arguments: Vec<_> = parameters.chain([real]).collect();
        let result = LLVMGetReturnType(signature);
        let value = self.call(&format!("graintrace_{operation}"), &arguments, result);
        match result == LLVMVoidTypeInContext(self.context) {
            true => LLVMBuildRetVoid(self.builder),
            false => LLVMBuildRet(self.builder, value),
        };
    }

    /// Calls the simulator's function `name` at the builder's position.
    unsafe fn call(&self, name: &str, arguments: &[Ref], result: Ref) -> Ref {
        let types: Vec<_> = arguments.iter().map(|&value| LLVMTypeOf(value)).collect();
        let count = arguments.len() as u32;
        let signature = LLVMFunctionType(result, types.as_ptr(), count, 0);
        let (hook, values) = (self.hook(name, signature), arguments.as_ptr());
        LLVMBuildCall2(self.builder, signature, hook, values, count, c"".as_ptr())
    }

    /// The declaration of the simulator's function `name`.
    unsafe fn hook(&self, name: &str, signature: Ref) -> Ref {
        let name = c_string(name);
        let mut hook = LLVMGetNamedFunction(self.module, name.as_ptr());
        if hook.is_null() {
            hook = LLVMAddFunction(self.module, name.as_ptr(), signature);
            add_attribute(hook, "nounwind", 0);
            add_attribute(hook, "nomerge", 0);
        }
        hook
    }
}

unsafe fn add_attribute(function: Ref, name: &str, value: u64) {
    let kind = LLVMGetEnumAttributeKindForName(name.as_ptr(), name.len());
    let context = LLVMGetModuleContext(LLVMGetGlobalParent(function));
    let attribute = LLVMCreateEnumAttribute(context, kind, value);
    LLVMAddAttributeAtIndex(function, FUNCTION_INDEX, attribute);
}

unsafe fn set_option(function: Ref, key: &str, value: &str) {
    LLVMAddTargetDependentFunctionAttr(function, c_string(key).as_ptr(), c_string(value).as_ptr());
}

/// One of LLVM's linked lists, copied so that it can be changed meanwhile.
unsafe fn list(first: Ref, next: unsafe fn(Ref) -> Ref) -> Vec<Ref> {
    let present = |item: Ref| (!item.is_null()).then_some(item);
    iter::successors(present(first), |&item| present(next(item))).collect()
}

unsafe fn name(value: Ref) -> String {
    let mut length = 0;
    let start = LLVMGetValueName2(value, &mut length);
    match length {
        0 => String::new(),
        _ => String::from_utf8_lossy(slice::from_raw_parts(start, length)).into_owned(),
    }
}

fn c_string(text: &str) -> CString {
    CString::new(text).expect("a symbol has no NUL")
}
