//! Replays a cut of the whole run, as [`Replay`] would, without a branch for most events.
//!
//! A report checks about as many such cuts as the run has sections. Here an exclusive section is a
//! write by its acquire and a read by its release, so that one rule covers nearly every event.

use std::hint::select_unpredictable;

use super::check::Replay;
use super::cut::{Cut, Side};
use super::facts::Facts;
use crate::look_ahead::LookAhead;
use crate::seek::seek;
use crate::{EventId, Op, Run, ThreadId};

/// What one event does to one variable or lock.
#[derive(Clone, Copy)]
struct Step {
    at: u32,
    thread: u32,
    object: u32,
    /// The number of the write that it must see, with 0 for none, or else `BLIND`; and `WRITES`.
    sees: u32,
    /// The number of the last event that reads it, with 0 for none.
    last_reader: u32,
}

/// An outermost acquire or release.
#[derive(Clone, Copy)]
struct SectionEnd {
    at: u32,
    thread: u32,
    /// The number of the event at the other end, or `u32::MAX` if there is none.
    other: u32,
}

impl SectionEnd {
    fn step(self, run: &Run) -> Step {
        let lock = run[EventId(self.at)]
            .op
            .lock()
            .map_or(0, |(lock, _)| lock.0);
        let (sees, last_reader) = match self.other > self.at {
            true => (BLIND | WRITES, self.other),
            false => (self.other, 0),
        };
        Step {
            at: self.at,
            thread: self.thread,
            object: lock,
            sees,
            last_reader,
        }
    }
}

const WRITES: u32 = 1 << 31;
const BLIND: u32 = WRITES - 1;

/// The events of a run that another thread can disturb.
pub(crate) struct Steps<'a> {
    facts: &'a Facts,
    accesses: Vec<Step>,
    sections: Vec<SectionEnd>,
    /// The events that are more than a step: refusals, and uses of a lock that is ever shared.
    others: Vec<EventId>,
}

/// For each variable, whether several threads use it.
fn shared_variables(run: &Run) -> Vec<bool> {
    let mut first_users: Vec<Option<ThreadId>> = vec![None; run.variables().len()];
    let mut is_shared = vec![false; first_users.len()];
    let mut ahead = LookAhead::new(run);
    for (id, event) in run.iter() {
        ahead.at(id, |variable| {
            u32::from(first_users[variable].is_some() ^ is_shared[variable])
        });
        if let Some((variable, _)) = event.op.access() {
            let first = *first_users[variable.index()].get_or_insert(event.thread);
            is_shared[variable.index()] |= first != event.thread;
        }
    }
    is_shared
}

impl<'a> Steps<'a> {
    pub(crate) fn new(facts: &'a Facts) -> Self {
        let (mut accesses, mut sections, mut others) = (Vec::new(), Vec::new(), Vec::new());
        let is_shared = shared_variables(&facts.run);
        let number = |event: Option<EventId>| event.map(|event| event.0 + 1);
        let mut ahead = LookAhead::new(&facts.run);
        for (id, event) in facts.run.iter() {
            let (seen, last_reader) = (number(facts.seen(id)), number(facts.last_reader(id)));
            ahead.at(id, |variable| is_shared[variable].into());
            let (at, thread) = (id.0, event.thread.0);
            match (event.op, event.op.access(), event.op.lock()) {
                (op, Some((variable, _)), _) if is_shared[variable.index()] => {
                    let sees = select_unpredictable(op.reads(), seen.unwrap_or(0), BLIND);
                    accesses.push(Step {
                        at,
                        thread,
                        object: variable.0,
                        sees: sees | (WRITES * u32::from(op.writes())),
                        last_reader: last_reader.unwrap_or(0),
                    });
                }
                (Op::Refused(..), ..) => others.push(id),
                (_, _, Some((lock, _))) if facts.is_outermost(id) && facts.is_ever_shared(lock) => {
                    others.push(id);
                }
                (op, _, Some(_)) if facts.is_outermost(id) => {
                    let other = match op {
                        Op::Acquire(..) => last_reader.unwrap_or(u32::MAX),
                        _ => seen.unwrap_or(0),
                    };
                    sections.push(SectionEnd { at, thread, other });
                }
                _ => {}
            }
        }
        Self {
            facts,
            accesses,
            sections,
            others,
        }
    }
}

/// The members of a sorted list whose event lies in the window. `hint` is near their start.
fn within<'l, T>(
    sorted: &'l [T],
    (start, end): (u32, u32),
    hint: &mut usize,
    at: impl Fn(&T) -> u32,
) -> &'l [T] {
    *hint = seek(sorted, *hint, |it| at(it) < start);
    &sorted[*hint..seek(sorted, *hint, |it| at(it) < end)]
}

/// Working memory for checking one cut after another.
pub(crate) struct CutChecker<'a> {
    steps: &'a Steps<'a>,
    /// The number of the last write of each object in the window so far, or 0.
    written: Vec<u32>,
    /// The index from which each thread is late, or `u32::MAX` if that is the pivot.
    limits: Vec<u32>,
    /// The places of the early steps, and of the late ones.
    order: [Vec<u32>; 2],
    section_steps: Vec<Step>,
    hints: [usize; 4],
}

impl<'a> CutChecker<'a> {
    pub(crate) fn new(steps: &'a Steps<'a>) -> Self {
        let run = &steps.facts.run;
        Self {
            steps,
            written: vec![0; run.variables().len().max(run.locks().len())],
            limits: vec![u32::MAX; run.threads().len()],
            order: Default::default(),
            section_steps: Vec::new(),
            hints: [0; 4],
        }
    }

    /// Whether the cut has every event, and its order is a witness.
    pub(crate) fn accepts(&mut self, cut: &Cut) -> bool {
        let (
            Steps {
                facts,
                accesses,
                sections,
                others,
            },
            window,
        ) = (self.steps, cut.window());
        let others = within(others, window, &mut self.hints[0], |event| event.0);
        let edges = within(&facts.edges, window, &mut self.hints[1], |(to, _)| to.0);
        let accesses = within(accesses, window, &mut self.hints[2], |step| step.at);
        let sections = within(sections, window, &mut self.hints[3], |step| step.at);
        let in_full =
            || Replay::of_body(facts, &cut.ranges(&facts.run)).is_ok_and(|it| it.is_complete());
        let drops =
            cut.rest != Side::Late || cut.crossings.iter().any(|it| it.dropped_from != u32::MAX);
        if drops || !others.is_empty() {
            return in_full();
        }
        (cut.crossings.iter()).for_each(|it| self.limits[it.thread.index()] = it.late_from);
        let is_early = |event: EventId| event.0 < self.limit(facts.run[event].thread.0, cut);
        // Sections that stay whole cannot come to overlap.
        let is_valid = edges
            .iter()
            .all(|&(to, from)| is_early(from) || !is_early(to))
            && self.keeps_reads(accesses, cut, window)
            && (!self.splits_any(sections, cut) || self.keeps_sections(sections, cut, window));
        (cut.crossings.iter()).for_each(|it| self.limits[it.thread.index()] = u32::MAX);
        debug_assert_eq!(is_valid, in_full());
        is_valid
    }

    #[inline]
    fn limit(&self, thread: u32, cut: &Cut) -> u32 {
        let limit = self.limits[thread as usize];
        select_unpredictable(limit == u32::MAX, cut.pivot, limit)
    }

    fn splits_any(&self, sections: &[SectionEnd], cut: &Cut) -> bool {
        sections.iter().fold(false, |any, end| {
            let (acquire, release) = (end.other.min(end.at + 1), end.other.max(end.at + 1));
            let limit = self.limit(end.thread, cut);
            any | ((acquire <= limit) & (limit < release))
        })
    }

    fn keeps_sections(&mut self, sections: &[SectionEnd], cut: &Cut, window: (u32, u32)) -> bool {
        let mut steps = std::mem::take(&mut self.section_steps);
        steps.clear();
        steps.extend(sections.iter().map(|end| end.step(&self.steps.facts.run)));
        let is_valid = self.keeps_reads(&steps, cut, window);
        self.section_steps = steps;
        is_valid
    }

    fn keeps_reads(&mut self, steps: &[Step], cut: &Cut, (start, end): (u32, u32)) -> bool {
        let [mut early, mut late] = std::mem::take(&mut self.order);
        early.resize(early.len().max(steps.len()), 0);
        late.resize(early.len(), 0);
        let (mut earlies, mut lates) = (0, 0);
        for (place, step) in (0..).zip(steps) {
            let is_early = step.at < self.limit(step.thread, cut);
            (early[earlies], late[lates]) = (place, place);
            (earlies, lates) = (
                earlies + usize::from(is_early),
                lates + usize::from(!is_early),
            );
        }
        let (written, mut is_valid) = (&mut self.written[..], true);
        for side in [&early[..earlies], &late[..lates]] {
            for step in side.iter().map(|&place| &steps[place as usize]) {
                let (last, wanted) = (&mut written[step.object as usize], step.sees & !WRITES);
                // A write from before the window is still the last if none has run since.
                is_valid &=
                    (wanted == BLIND) | (*last == wanted) | ((*last == 0) & (wanted <= start));
                *last = select_unpredictable(step.sees & WRITES != 0, step.at + 1, *last);
            }
        }
        // What is read or held after the window must be the last write, as it was in the run. It
        // is met first going backwards, so this can also clear the table.
        for step in steps.iter().rev() {
            let last = &mut written[step.object as usize];
            is_valid &= (step.last_reader <= end) | (*last == step.at + 1);
            *last = select_unpredictable(step.sees & WRITES != 0, 0, *last);
        }
        self.order = [early, late];
        is_valid
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Level;
    use crate::witness::Crossing;

    #[test]
    fn every_cut_gets_the_verdict_of_a_full_replay() {
        for events in [
            "T0|w(x) T1|r(x) T2|w(x) T0|w(y) T2|rmw(x) T1|r(y) T1|w(y) T0|r(x) T2|r(z) T0|w(z)",
            "T0|acq(l) T1|acq(m) T0|rel(l) T1|acq(l) T1|rel(m) T2|acq(m) T1|rel(l) T0|acq(l) T2|rel(m)",
            "T0|fork(T1) T1|send(m) T0|acq(l) T0|acq(l) T0|rel(l) T2|recv(m) T0|rel(l) T2|acq(l) T2|rel(l) T0|join(T1)",
        ] {
            let run: Run = events.replace(' ', "\n").parse().unwrap();
            let (facts, places) = (Facts::new(&run), run.len() as u32 + 1);
            let steps = Steps::new(&facts);
            let (mut checker, mut verdicts) = (CutChecker::new(&steps), [0; 2]);
            for number in 0..places.pow(3) {
                let crossing = |thread| Crossing {
                    thread: ThreadId(thread),
                    late_from: number / places.pow(thread) % places,
                    dropped_from: u32::MAX,
                };
                let crossings = [crossing(1), crossing(2)].into();
                let cut = Cut {
                    level: Level::Scattered,
                    pivot: number % places,
                    rest: Side::Late,
                    crossings,
                };
                let is_valid = Replay::of_body(&facts, &cut.ranges(&run)).is_ok();
                assert_eq!(checker.accepts(&cut), is_valid, "{cut:?} of {events}");
                verdicts[usize::from(is_valid)] += 1;
            }
            assert!(verdicts.iter().all(|&count| count > 50), "{verdicts:?}");
        }
    }
}
