//! Watching changes neither what compiles, nor what is evaluated, nor the order.

macro_rules! program {
    ($module:ident $(#[$attribute:meta])?) => {
        #[allow(clippy::all)]
        mod $module {
            use std::cell::RefCell;
            use std::collections::BTreeMap;
            use std::ops::{AddAssign, Deref, DerefMut};
            use std::sync::atomic::{AtomicU8, Ordering::SeqCst};
            use std::time::Duration;

            thread_local!(static LOG: RefCell<Vec<String>> = RefCell::default());

            fn note<T: std::fmt::Debug>(value: T) -> T {
                LOG.with_borrow_mut(|log| log.push(format!("{value:?}")));
                value
            }

            #[derive(Debug, Default)]
            struct Loud(u8);
            impl AddAssign<u8> for Loud {
                fn add_assign(&mut self, more: u8) {
                    self.0 += note(("add", more)).1;
                }
            }
            impl Loud {
                fn bump(&mut self) -> &mut u8 {
                    &mut self.0
                }
            }

            #[derive(Debug, Default)]
            struct Pointer((u8,));
            impl Deref for Pointer {
                type Target = (u8,);
                fn deref(&self) -> &(u8,) {
                    note(("deref", &self.0)).1
                }
            }
            impl DerefMut for Pointer {
                fn deref_mut(&mut self) -> &mut (u8,) {
                    note(("deref_mut", &mut self.0)).1
                }
            }

            #[derive(Debug, Default)]
            struct State {
                numbers: [u8; 3],
                loud: [Loud; 2],
                atomics: [AtomicU8; 2],
                pointer: Pointer,
                time: Duration,
                list: Vec<Box<dyn std::fmt::Debug>>,
                map: BTreeMap<u8, String>,
                name: Option<String>,
                boxed: Box<u8>,
            }

            $(#[$attribute])?
            impl State {
                fn order(&mut self) {
                    self.numbers[note(0)] = note(1);
                    self.numbers[note(1)] += note(2);
                    self.loud[note(0)] += note(3);
                    self.atomics[note(1)].fetch_add(note(4), note(SeqCst));
                    (self.numbers[note(2)], self.numbers[note(0)]) = (note(5), note(6));
                    self.numbers.swap(note(0), note(1));
                    note(false && self.numbers[note(0)] > 0);
                    *self.pointer = (note(7),);
                    note((*self.pointer).0);
                }

                fn borrows(&mut self) -> &mut u8 {
                    self.time += Duration::from_secs(1) + self.time;
                    self.list.push(Box::new(self.list.len()));
                    self.list.retain(|item| format!("{item:?}").len() == 1);
                    self.map.entry(self.numbers[0]).or_default().push('a');
                    self.map.insert(self.map.len() as u8, "b".into());
                    let text: &str = self.name.insert(String::from("c"));
                    note(text);
                    match self.name {
                        Some(ref mut name) if self.numbers[0] > 0 => name.push('d'),
                        _ => self.name = None,
                    }
                    for number in &mut self.numbers {
                        *number += *self.boxed;
                    }
                    *self.boxed += 1;
                    let State { numbers, .. } = State { numbers: self.numbers, ..State::default() };
                    self.numbers[..2].copy_from_slice(&numbers[1..]);
                    self.loud[1].bump()
                }

                fn message(&self) {
                    assert!(self.numbers[0] == 0 && self.name.is_none(),);
                }

                fn moves(self) -> Option<String> {
                    note(self.map.into_iter().count());
                    note(self.list);
                    match self.name {
                        Some(name) => Some(name),
                        None => None,
                    }
                }
            }

            pub fn transcript() -> Vec<String> {
                let mut state = State::default();
                state.order();
                *state.borrows() += 1;
                let message = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| state.message()));
                note(message.unwrap_err().downcast_ref::<&str>().map(|text| text.replace('\n', " ")));
                note(&state);
                note(state.moves());
                LOG.take()
            }
        }
    };
}

program!(plain);
program!(watched #[graintrace::trace_accesses(watch(
    self.numbers, self.loud, self.atomics, self.pointer, self.time, self.list, self.map, self.name, self.boxed
))]);

#[test]
fn the_same_things_happen_in_the_same_order() {
    let expected = plain::transcript();
    assert_eq!(watched::transcript(), expected);
    let (recorded, run) = graintrace::record(watched::transcript);
    assert_eq!(recorded, expected);
    assert!(run.len() > 40);
}
