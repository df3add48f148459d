//! What a host calls while it runs the program.

use graintrace_analysis::{Mode, Wait};

use crate::choices::Choices;
use crate::doubts;
use crate::gap::{Gap, Gaps};
use crate::graph::Graph;
use crate::ids::{Site, TaskId, Time};
use crate::log::{Picked, Step};
use crate::operation::{Effect, Kind, Operation, Pick, Turn};
use crate::polls::{Footprint, FutureId, Round};
use crate::settings::{Rules, Settings};
use crate::state::{Halt, State};
use crate::strategies::Replay;
use crate::strategy::{Setup, Strategy, take_turns};
use crate::token::Token;
use crate::work::Work;

/// One execution of a program, which is reset for the next.
///
/// The main task is waiting to start. The host calls [`next_turn`](Self::next_turn), lets that
/// task take its step, and runs it until it [requests](Self::request) another or
/// [ends](Self::end). What the host may ask about is in the [`State`], to which this dereferences.
#[derive(Default)]
pub struct Execution {
    pub(crate) state: State,
    pub(crate) strategy: Option<Box<dyn Strategy>>,
    pub(crate) choices: Choices,
    pub(crate) work: Work,
    pub(crate) host_numbers: Option<Vec<u64>>,
    /// How many steps had been taken when it went wrong, if one step is to blame.
    pub(crate) blamed: Option<u64>,
    pub(crate) halt: Option<Halt>,
    /// How many runs of each kind of choice there were when it last seemed to get anywhere.
    choices_before_spinning: (usize, usize),
    seed: u64,
}

impl std::ops::Deref for Execution {
    type Target = State;

    #[inline]
    fn deref(&self) -> &State {
        &self.state
    }
}

impl Execution {
    /// For a host that chooses its tasks itself, through [`take_turn`](Self::take_turn). Its
    /// steps are logged.
    pub fn without_strategy(settings: Settings) -> Self {
        let mut execution = Execution::default();
        execution.state.settings = settings;
        execution.restart();
        execution
    }

    /// Begins another execution [without a strategy](Self::without_strategy).
    pub fn restart(&mut self) {
        let setup = Setup {
            logs_steps: true,
            ..Setup::default()
        };
        self.reset(self.state.settings.rules, setup, None);
    }

    /// What a host's own search must leave out of an execution like this one.
    pub fn doubts(&self) -> Vec<Gap> {
        let mut gaps = Gaps::default();
        let is_try = |step: &Step| step.kind == Kind::Acquire(Mode::Shared, Wait::Try);
        let graph = (self.log().iter().any(is_try)).then(|| Graph::of(&self.state.log));
        (graph.flatten().iter()).for_each(|graph| doubts::note_doubts(graph, &mut gaps));
        gaps.0
    }

    pub(crate) fn reset(&mut self, mut rules: Rules, setup: Setup, numbers: Option<Vec<u64>>) {
        rules.has_free_steps |= setup.has_free_steps && rules.step_cost > 0;
        (self.state).reset(rules, setup.logs_steps, setup.logs_plain_accesses);
        if setup.lists_events {
            self.state.behaviour.list_events();
        }
        self.state.polls.is_on = setup.logs_polls;
        self.state.polls.list.clear();
        self.choices.tasks.clear();
        self.choices.picks.clear();
        self.work.reset();
        (self.seed, self.host_numbers) = (setup.seed, numbers);
        (self.blamed, self.halt) = (None, None);
        self.choices_before_spinning = (0, 0);
    }

    /// Begins a logged execution under the token's rules, with the choices of this strategy.
    pub(crate) fn reset_like(&mut self, token: &Token, strategy: Box<dyn Strategy>) {
        let setup = Setup {
            logs_steps: true,
            ..Setup::default()
        };
        self.reset(token.rules, setup, Some(token.host_numbers.clone()));
        self.strategy = Some(strategy);
    }

    /// Begins a logged execution that does all as the token says.
    pub(crate) fn reset_to_replay(&mut self, token: &Token) {
        self.reset_like(token, Box::new(Replay::new(token)));
        token.work.iter().for_each(|work| self.work.follow(work));
    }

    /// What else decides this execution, such as the seed of its random bytes. They come from the
    /// token in a replay, and otherwise from `draw`, which is given a seed.
    pub fn host_numbers(&mut self, draw: impl FnOnce(u64) -> Vec<u64>) -> &[u64] {
        self.host_numbers.get_or_insert_with(|| draw(self.seed))
    }

    /// Adds a task that waits to start. It is no step.
    pub fn spawn(&mut self, parent: TaskId, site: Site) -> TaskId {
        self.state.spawn(Some(parent), site)
    }

    /// Has a task that has ended begin again, for a host that has run out of numbers. To a strategy
    /// it is the same task, so no search is complete after that.
    pub fn respawn(&mut self, parent: TaskId, task: TaskId, site: Site) {
        self.state.respawn(parent, task, site);
        self.state.memory.join(task, parent);
        self.mark_incomplete(
            "so many threads were started that new ones took the places of old ones",
        );
    }

    /// The task stops before a step. If it had asked for another, this replaces that.
    #[inline(always)]
    pub fn request(&mut self, task: TaskId, operation: Operation) {
        self.state.request(task, operation);
    }

    /// Holds back the step that the task has requested, or lets it go ahead. A [`Kind::Wait`] is
    /// held back at first, and any other step is not.
    #[inline]
    pub fn set_ready(&mut self, task: TaskId, is_ready: bool) {
        self.state.set_ready(task, is_ready);
    }

    /// Holds the task up for so many nanoseconds, while the others and the clock go on. The step that
    /// it has just requested must have no deadline, and be no [`Kind::Wait`].
    pub fn stall(&mut self, task: TaskId, nanoseconds: u64) {
        self.state.stall(task, nanoseconds);
    }

    /// Whether the task, from now on, keeps new readers out while it waits to write. At first it
    /// does.
    pub fn set_blocks_readers(&mut self, task: TaskId, blocks: bool) {
        self.state.set_blocks_readers(task, blocks);
    }

    /// The task has ended.
    pub fn end(&mut self, task: TaskId) {
        self.state.end(task);
    }

    /// Chooses who takes the next step.
    #[inline(always)]
    pub fn next_turn(&mut self) -> Result<Turn, Halt> {
        if let Some(halt) = self.review() {
            return Err(halt);
        }
        let state = &self.state;
        let task = match (state.enabled(), &mut self.strategy) {
            (&[only], _) if !state.log.is_on => only,
            (_, Some(strategy)) => strategy.pick_task(state),
            _ => take_turns(state),
        };
        Ok(self.take_turn(task))
    }

    /// Whether the execution can go on. [`next_turn`](Self::next_turn) begins with this.
    #[inline(always)]
    pub fn review(&mut self) -> Option<Halt> {
        self.halt = self.state.review();
        self.halt
    }

    /// Lets this task, which must be enabled, take the next step.
    #[inline(always)]
    pub fn take_turn(&mut self, task: TaskId) -> Turn {
        self.state.complete(None);
        debug_assert!(self.state.is_enabled(task));
        if self.state.enabled().len() > 1 {
            self.choices.tasks.push(task.0);
        }
        if self.state.idle_steps() == 0 {
            let Choices { tasks, picks } = &self.choices;
            self.choices_before_spinning = (tasks.run_count(), picks.run_count());
        }
        let is_try = |it: &Operation| it.kind == Kind::Acquire(Mode::Shared, Wait::Try);
        let gives_up = match self.state.pending(task).is_some_and(is_try) {
            true => self.try_to_read(task),
            false => self.state.grant(task),
        };
        Turn { task, gives_up }
    }

    /// Grants a try for a read lock. Returns whether it is refused.
    #[inline(never)]
    fn try_to_read(&mut self, task: TaskId) -> bool {
        let tried = (self.state.pending(task))
            .filter(|it| !it.passes_writers)
            .and_then(|it| it.object);
        let gives_up = self.state.grant(task);
        // A waiting writer keeps new readers out, once it has joined the queue.
        let has_writer = tried.is_some_and(|lock| self.blocked_writers(lock).next().is_some());
        let is_kept_out = has_writer && !gives_up && self.choose(Pick::Other, 2) == 1;
        if is_kept_out {
            self.state.refuse();
        }
        gives_up || is_kept_out
    }

    /// Says what the step that was just granted did.
    ///
    /// Without this call, a load is taken to have read, an acquire to have done as its [`Turn`]
    /// says, and anything else on an object to have changed it.
    #[inline(always)]
    pub fn complete(&mut self, effect: Effect) {
        self.state.complete(Some(effect));
    }

    /// Makes a choice other than of who runs, and returns a number below `options`.
    #[inline]
    pub fn choose(&mut self, kind: Pick, options: usize) -> usize {
        let Some(strategy) = (self.strategy.as_mut()).filter(|_| options > 1) else {
            return 0;
        };
        let options = options.min(u32::MAX as usize) as u32;
        let value = strategy.pick(kind, options);
        self.note_pick(kind, options, value)
    }

    #[inline]
    fn note_pick(&mut self, kind: Pick, options: u32, value: u32) -> usize {
        self.choices.picks.push(value);
        if self.state.log.is_on {
            self.state.log.push_pick(Picked {
                kind,
                options,
                value,
            });
        }
        value as usize
    }

    /// Chooses which of the `ready` futures an executor polls next, by its place among them. The
    /// executor's own choice comes first.
    pub fn choose_future(&mut self, round: Round, ready: &[FutureId]) -> usize {
        let Some(strategy) = self.strategy.as_mut() else {
            return 0;
        };
        let value = strategy.pick_future(&self.state, round, ready);
        if self.wants_footprints() {
            self.state.polls.list.push((round, Footprint::last()));
        }
        match ready.len() {
            1 => 0,
            options => self.note_pick(Pick::Future, options as u32, value),
        }
    }

    /// From now on the task's steps are those of this future, or else its own.
    #[inline]
    pub fn set_future(&mut self, task: TaskId, future: Option<FutureId>) {
        self.state.set_future(task, future);
    }

    /// Whether the strategy has a use for [`end_poll`](Self::end_poll).
    #[inline]
    pub fn wants_footprints(&self) -> bool {
        self.state.polls.is_on
    }

    /// The executor goes on after the round's latest poll, which has done this.
    pub fn end_poll(&mut self, round: Round, footprint: Footprint) {
        if let Some(poll) = (self.state.polls.list.iter_mut()).rfind(|it| it.0 == round) {
            poll.1 = footprint;
        }
    }

    /// The running task reads the clock, which takes this many nanoseconds.
    #[inline]
    pub fn read_clock(&mut self, nanoseconds: u64) -> Time {
        self.state.read_clock(nanoseconds)
    }

    /// The running task has got somewhere in a way that its steps do not show, so it is not
    /// spinning.
    #[inline]
    pub fn progress(&mut self) {
        self.state.progress();
    }

    /// The running task has taken most of the steps so far, and long by the real clock, as a loop
    /// around a real sleep does. A systematic search then looks whether it spins.
    pub fn report_slow(&mut self) {
        self.state.slow_reports += 1;
    }

    /// How many steps the task that ran last has taken in a row.
    pub fn steps_in_a_row(&self) -> u64 {
        self.state.stint.steps
    }

    /// After [`Halt::Livelock`]: lets the tasks spin for so many more steps before it comes again.
    pub fn postpone_livelock(&mut self, steps: u64) {
        self.state.no_livelock_before = self.state.steps() + steps;
    }

    /// Whether the strategy has a use for [`plain_access`](Self::plain_access).
    #[inline]
    pub fn wants_plain_accesses(&self) -> bool {
        self.state.log.wants_plain_accesses
    }

    /// The running task reads or writes plain memory, which the host knows by this number.
    #[inline]
    pub fn plain_access(&mut self, location: u64, writes: bool, site: Site) {
        if self.wants_plain_accesses() {
            self.state.log.push_plain_access(location, writes, site);
        }
    }

    /// Says, in a sentence, why the search cannot claim to have covered every behaviour.
    pub fn mark_incomplete(&mut self, reason: &str) {
        let is_it = |gap: &Gap| matches!(gap, Gap::Host(known) if known == reason);
        if !self.state.gaps.0.iter().any(is_it) {
            self.state.gaps.add(Gap::Host(reason.to_owned()));
        }
    }

    /// Whether anything has had more than one option so far.
    pub fn has_chosen(&self) -> bool {
        !(self.choices.tasks.is_empty() && self.choices.picks.is_empty())
    }

    /// The failure happened once this many steps had been taken. The default is the last step,
    /// unless the execution has halted.
    pub fn blame(&mut self, steps: u64) {
        self.blamed = Some(steps);
    }

    /// The token of the execution so far.
    pub fn token(&self) -> Token {
        let mut choices = self.choices.clone();
        if self.halt == Some(Halt::Livelock) {
            // Tasks that take turns spin just as well.
            choices.tasks.keep_runs(self.choices_before_spinning.0);
            choices.picks.keep_runs(self.choices_before_spinning.1);
        }
        choices.picks.drop_trailing_zeros();
        Token {
            rules: self.state.rules,
            host_numbers: self.host_numbers.clone().unwrap_or_default(),
            choices,
            work: (self.rules.step_cost > 0).then(|| self.work.recorded.clone()),
            names_every_step: false,
        }
    }
}
