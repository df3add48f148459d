//! An execution's conditions, as the numbers in a replay token.

use std::time::UNIX_EPOCH;

use graintrace_engine::{TaskId, Token};
use graintrace_protocol::Settings;
use serde::{Deserialize, Serialize};

use crate::host::state::stalls::Stall;
use crate::host::state::{Conditions, Variations};
use crate::source::PlaceHash;
use crate::source::elf::EXECUTABLE;

impl Conditions {
    /// Those that all executions of a search begin from.
    pub fn new(settings: &Settings) -> Self {
        // That is about now, and the same in each run of one build.
        let built = std::fs::metadata(EXECUTABLE).and_then(|it| it.modified());
        let built = built.ok().and_then(|it| it.duration_since(UNIX_EPOCH).ok());
        Self {
            build: settings.build as u32,
            calendar: built.unwrap_or_default().as_secs() + 1,
            has_leak_check: settings.leaks,
            is_isolated: settings.is_isolated,
            ..Self::default()
        }
    }

    pub fn numbers(&self) -> Vec<u64> {
        let flags = [
            self.blames_second,
            self.needs_no_stall,
            self.has_failed,
            self.is_isolated,
            self.has_leak_check,
            self.reuses_blocks,
        ];
        let flags =
            (flags.into_iter()).fold(self.without_stand_in, |all, it| all << 1 | u64::from(it));
        let counts = (self.stalls.len() as u64) << 1 | u64::from(self.unjoined.is_some());
        let varied = counts << 8 | u64::from(self.variations.0);
        let mut numbers = vec![self.build.into(), self.seed, self.calendar, flags, varied];
        numbers.extend(
            (self.stalls.iter()).flat_map(|it| [it.task.0.into(), it.step, it.nanoseconds]),
        );
        numbers.extend(
            self.unjoined
                .iter()
                .chain(&self.tolerated)
                .map(|it| u64::from(it.0)),
        );
        numbers
    }

    pub fn from_numbers(numbers: &[u64]) -> Option<Self> {
        let &[build, seed, calendar, flags, varied, ref rest @ ..] = numbers else {
            return None;
        };
        let (stalls, places) = rest.split_at_checked(3 * (varied >> 9) as usize)?;
        let places = places.iter().map(|&it| it.try_into().ok().map(PlaceHash));
        let places = places.collect::<Option<Vec<_>>>()?;
        let (unjoined, tolerated) = places.split_at_checked((varied >> 8 & 1) as usize)?;
        let stall = |&[task, step, nanoseconds]: &[u64; 3]| {
            Some(Stall {
                task: TaskId(task.try_into().ok()?),
                step,
                nanoseconds,
            })
        };
        Some(Self {
            build: build.try_into().ok()?,
            seed,
            calendar: u32::try_from(calendar).ok()?.into(),
            reuses_blocks: flags & 1 != 0,
            has_leak_check: flags & 2 != 0,
            is_isolated: flags & 4 != 0,
            has_failed: flags & 8 != 0,
            needs_no_stall: flags & 16 != 0,
            blames_second: flags & 32 != 0,
            without_stand_in: flags >> 6,
            variations: Variations(varied as u8),
            stalls: stalls
                .as_chunks()
                .0
                .iter()
                .map(stall)
                .collect::<Option<_>>()?,
            unjoined: unjoined.first().copied(),
            tolerated: tolerated.into(),
        })
    }

    /// Those of a token that the simulator has made or [loaded](Self::load).
    pub fn of(token: &Token) -> Self {
        Self::from_numbers(&token.host_numbers).expect("a token is checked as it is loaded")
    }

    /// The token with its conditions changed.
    pub fn changed(token: &Token, change: impl FnOnce(&mut Self)) -> Token {
        let mut conditions = Self::of(token);
        change(&mut conditions);
        let mut token = token.clone();
        token.host_numbers = conditions.numbers();
        token
    }

    /// Reads a token, or the file of that name. The error says why it cannot be this test's.
    pub fn load(text: &str, settings: &Settings) -> Result<Token, String> {
        let token = Token::load(text).map_err(|error| error.to_string())?;
        match Self::from_numbers(&token.host_numbers) {
            Some(conditions) if conditions.build == settings.build as u32 => Ok(token),
            _ if token.host_numbers.is_empty() => Err("the token is not one of `cargo graintrace`'s".into()),
            _ => Err("the token is from another test or another build: its code, flags or toolchain differ".into()),
        }
    }
}

/// A token that can be sent from one process to another.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Spelled(pub Token);

impl From<Spelled> for String {
    fn from(token: Spelled) -> Self {
        token.0.to_string()
    }
}

impl TryFrom<String> for Spelled {
    type Error = graintrace_engine::TokenError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse().map(Self)
    }
}
