//! Every access is under a lock, and the audit can still find money missing.
//!
//! `transfer` takes the money out under one lock and pays it in under the other. In between it is
//! in neither account. The recorded audit runs after the transfer and passes.

use graintrace::sync::Mutex;
use graintrace::{Kind, Report, record, trace_accesses};
use graintrace_examples::{problems, take_turns};

struct Bank {
    checking: Mutex<u32>,
    savings: Mutex<u32>,
}

impl Bank {
    #[trace_accesses(atomic)]
    fn transfer(&self, amount: u32) {
        *self.checking.lock().unwrap() -= amount;
        *self.savings.lock().unwrap() += amount;
    }

    #[trace_accesses(atomic)]
    fn transfer_holding_both(&self, amount: u32) {
        let mut checking = self.checking.lock().unwrap();
        let mut savings = self.savings.lock().unwrap();
        *checking -= amount;
        *savings += amount;
    }

    #[trace_accesses(atomic)]
    fn audit(&self) -> u32 {
        let checking = self.checking.lock().unwrap();
        let savings = self.savings.lock().unwrap();
        *checking + *savings
    }
}

fn a_day_at_the_bank(transfer: fn(&Bank, u32)) -> Report {
    let ((), run) = record(|| {
        let bank = Bank {
            checking: Mutex::named("checking", 100),
            savings: Mutex::named("savings", 0),
        };
        take_turns(&[
            ("teller", &|| transfer(&bank, 30)),
            ("auditor", &|| assert_eq!(bank.audit(), 100)),
        ]);
    });
    run.report()
}

fn main() {
    let buggy = a_day_at_the_bank(Bank::transfer);
    println!("The audit passed, but:\n\n{buggy}\n");
    let [torn] = problems(&buggy)[..] else {
        panic!("expected one problem");
    };
    assert_eq!(torn.kind(), Kind::Atomicity);
    assert_eq!(torn.objects(), ["checking", "savings"]);

    let fixed = a_day_at_the_bank(Bank::transfer_holding_both);
    println!("Holding both locks throughout:\n\n{fixed}");
    assert!(problems(&fixed).is_empty());
}

#[test]
fn the_story_holds() {
    main();
}
