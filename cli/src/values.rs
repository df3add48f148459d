//! Parsers for the values of flags.

use std::ops::RangeInclusive;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use graintrace_analysis::{Kind, Level};

pub fn level() -> impl TypedValueParser<Value = Level> {
    one_of(Level::ALL, Level::name)
}

pub fn kind() -> impl TypedValueParser<Value = Kind> {
    one_of(Kind::ALL, Kind::name)
}

fn one_of<T: Copy + Send + Sync>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    let names = PossibleValuesParser::new(all.iter().map(|&one| PossibleValue::new(name(one))));
    names.try_map(move |given| {
        let mut all = all.iter().copied();
        all.find(|&one| name(one) == given).ok_or("no such name")
    })
}

/// Event numbers from one to another, with both included. Either end may be left open.
#[derive(Clone, Copy)]
pub struct Span {
    pub first: Option<usize>,
    pub last: Option<usize>,
}

/// Reads `7`, `3..9`, `3..=9`, `3-9`, `3..` or `..9`.
pub fn span(text: &str) -> Result<Span, String> {
    let halves = ["..=", "..", "-"].iter().find_map(|to| text.split_once(to));
    let (first, last) = halves.unwrap_or((text, text));
    let end = |end: &str| match end.trim() {
        "" if halves.is_some() => Ok(None),
        "0" => Err("events are numbered from 1".to_owned()),
        end => (end.parse().map(Some)).map_err(|_| format!("`{end}` is no event number")),
    };
    match (end(first)?, end(last)?) {
        (Some(first), Some(last)) if first > last => Err(format!("{first} comes after {last}")),
        (first, last) => Ok(Span { first, last }),
    }
}

/// The events of one grain.
#[derive(Clone)]
pub struct GrainList(Vec<RangeInclusive<usize>>);

impl GrainList {
    pub fn numbers(&self) -> impl Iterator<Item = usize> {
        self.0.iter().cloned().flatten()
    }
}

/// Reads `1,2,4` or `1-3,7`.
pub fn grain(text: &str) -> Result<GrainList, String> {
    let closed = |part: &str| match span(part)? {
        Span {
            first: Some(first),
            last: Some(last),
        } => Ok(first..=last),
        _ => Err(format!("`{part}` needs both its ends")),
    };
    text.split(',')
        .map(closed)
        .collect::<Result<_, _>>()
        .map(GrainList)
}
