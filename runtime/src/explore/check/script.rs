//! A schedule to follow, and the rule for who goes once it has run out.

use super::graph::Graph;
use super::plan::Sleeper;
use super::token::Token;
use crate::explore::step::{Kind, Lineage};
use crate::explore::world::World;
use crate::rt::Site;

/// Who takes one step.
#[derive(Clone, Copy)]
pub(super) enum Move {
    /// A step that was seen before, and must be the same again.
    Again(Lineage, Site, Kind),
    /// Whatever the thread with this number does next.
    Numbered(usize),
}

impl Move {
    pub(super) fn all(graph: &Graph, order: &[usize]) -> Vec<Move> {
        let steps = order.iter().map(|&at| graph.steps[at]);
        steps
            .map(|it| Move::Again(it.thread, it.site, it.kind))
            .collect()
    }
}

#[derive(Clone, Default)]
pub(super) struct Script {
    moves: Vec<Move>,
    asleep: Vec<Sleeper>,
    /// How many moves must be possible. Sleepers can be woken only by the steps after those.
    firm: usize,
    next: usize,
    /// How many steps had been taken at the first firm move that went wrong.
    strayed_at: Option<usize>,
    /// How many steps had been taken when a sleeper had to go.
    roused_at: Option<usize>,
}

impl Script {
    pub(super) fn exact(moves: Vec<Move>, asleep: Vec<Sleeper>, firm: usize) -> Self {
        Script {
            moves,
            asleep,
            firm,
            ..Script::default()
        }
    }

    pub(super) fn following(graph: &Graph, order: &[usize]) -> Self {
        Script::exact(Move::all(graph, order), Vec::new(), order.len())
    }

    pub(super) fn replaying(token: &Token, step_limit: usize) -> Self {
        let moves = Vec::from_iter(token.threads().take(step_limit).map(Move::Numbered));
        let firm = moves.len();
        Script::exact(moves, Vec::new(), firm)
    }

    pub(super) fn len(&self) -> usize {
        self.moves.len()
    }

    /// How many steps went as written.
    pub(super) fn followed(&self) -> usize {
        self.strayed_at.unwrap_or(self.next)
    }

    pub(super) fn was_followed(&self) -> bool {
        self.followed() >= self.firm
    }

    /// How many of an execution's steps came while every sleeper was left asleep.
    pub(super) fn faithful(&self, steps: usize) -> usize {
        self.roused_at.unwrap_or(steps)
    }

    /// The thread that goes next, if any can.
    pub(super) fn pick(&mut self, world: &World) -> Option<usize> {
        self.wake(world);
        if let Some(thread) = self.scripted(world) {
            return Some(thread);
        }
        let is_asleep = |thread: usize| {
            (self.asleep.iter()).any(|it| it.thread == world.threads[thread].lineage)
        };
        let thread = world.choose(is_asleep)?;
        if is_asleep(thread) {
            self.roused_at = Some(world.steps.len());
            self.asleep.clear();
        }
        Some(thread)
    }

    fn wake(&mut self, world: &World) {
        let Some(step) = world.steps.last().filter(|_| world.steps.len() > self.firm) else {
            return;
        };
        self.asleep.retain(|sleeper| {
            let request = world
                .thread_of(sleeper.thread)
                .and_then(|it| world.request(it));
            request.is_some_and(|it| it.object != step.object || !(sleeper.writes || step.wrote))
        });
    }

    /// Moves that cannot be made are passed over, so that the rest still steer the execution.
    fn scripted(&mut self, world: &World) -> Option<usize> {
        while let Some(&next) = self.moves.get(self.next) {
            let thread = match next {
                Move::Again(lineage, ..) => world.thread_of(lineage),
                Move::Numbered(thread) => Some(thread),
            };
            let thread = thread.filter(|&thread| world.can_go(thread));
            let is_expected = match (thread.and_then(|it| world.request(it)), next) {
                (Some(request), _) if request.kind.is_none() => return thread,
                (Some(request), Move::Again(_, site, kind)) => {
                    (request.site, request.kind) == (site, Some(kind))
                }
                (request, _) => request.is_some(),
            };
            if !is_expected && self.next < self.firm {
                self.strayed_at.get_or_insert(self.next);
                self.asleep.clear();
            }
            self.next += 1;
            if thread.is_some() {
                return thread;
            }
        }
        None
    }
}
