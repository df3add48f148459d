//! A schedule as one short word.
//!
//! Version 1 is `1-` and then runs of steps, each a thread in letters and a count in digits.
//! Threads are numbered in the order in which they are spawned, and written in base 26 with `a`
//! for 0: `1-a3b2a1` is three steps of the main thread, two of its first child, and one more.

use std::fmt;
use std::str::FromStr;

/// No execution under any step limit that fits in memory is longer.
const MOST_STEPS: usize = 100_000_000;

/// Runs of steps: a thread's number and a count.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Token(Vec<(usize, usize)>);

impl Token {
    /// The number of the thread that takes each step.
    pub(super) fn threads(&self) -> impl Iterator<Item = usize> {
        (self.0.iter()).flat_map(|&(thread, count)| std::iter::repeat_n(thread, count))
    }
}

impl FromIterator<usize> for Token {
    fn from_iter<I: IntoIterator<Item = usize>>(threads: I) -> Self {
        let mut runs = Vec::new();
        for thread in threads {
            match runs.last_mut() {
                Some((last, count)) if *last == thread => *count += 1,
                _ => runs.push((thread, 1)),
            }
        }
        Token(runs)
    }
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn letters(number: usize, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            if number >= 26 {
                letters(number / 26, f)?;
            }
            write!(f, "{}", char::from(b'a' + (number % 26) as u8))
        }
        f.write_str("1-")?;
        for &(thread, count) in &self.0 {
            letters(thread, f)?;
            write!(f, "{count}")?;
        }
        Ok(())
    }
}

impl FromStr for Token {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let refuse = |why: &str| format!("{text:?} is not a replay token: {why}");
        let split = text.trim().split_once('-');
        let Some((Ok(version), runs)) = split.map(|(head, runs)| (head.parse::<u32>(), runs))
        else {
            return Err(refuse("a token looks like `1-a3b2a1`"));
        };
        if version != 1 {
            return Err(refuse("it is from a newer version of graintrace"));
        }
        parse_runs(runs).map(Token).map_err(refuse)
    }
}

fn parse_runs(mut rest: &str) -> Result<Vec<(usize, usize)>, &'static str> {
    let (mut runs, mut steps) = (Vec::new(), 0usize);
    loop {
        let digits = rest.trim_start_matches(|c: char| c.is_ascii_lowercase());
        let next = digits.trim_start_matches(|c: char| c.is_ascii_digit());
        if digits.len() == rest.len() || next.len() == digits.len() {
            return Err("after `1-` come small letters and digits in turn, ending in a digit");
        }
        let thread = (rest[..rest.len() - digits.len()].bytes()).try_fold(0usize, |n, letter| {
            n.checked_mul(26)?.checked_add(usize::from(letter - b'a'))
        });
        let count = digits[..digits.len() - next.len()].parse().ok();
        let run = thread.zip(count).ok_or("a number in it is too large")?;
        steps = steps.saturating_add(run.1);
        if steps > MOST_STEPS {
            return Err("it has too many steps");
        }
        runs.push(run);
        if next.is_empty() {
            return Ok(runs);
        }
        rest = next;
    }
}

#[cfg(test)]
mod tests {
    use super::Token;

    #[test]
    fn version_1_keeps_its_meaning() {
        let threads = [0, 0, 0, 1, 1, 25, 26, 703, 0];
        let token = Token::from_iter(threads);
        assert_eq!(token.to_string(), "1-a3b2z1ba1bbb1a1");
        let parsed: Token = " 1-a3b2z1ba1bbb1a1\n".parse().unwrap();
        assert!(parsed.threads().eq(threads));
    }

    #[test]
    fn a_malformed_token_is_refused_with_the_cause() {
        for (text, cause) in [
            ("a3b2", "looks like"),
            ("1-", "in turn"),
            ("1-a3b", "in turn"),
            ("1-3a", "in turn"),
            ("1-a3é1", "in turn"),
            ("2-a3", "newer version"),
            ("1-a99999999999999999999999", "too large"),
            ("1-zzzzzzzzzzzzzzzzzzzz1", "too large"),
            ("1-a999999999", "too many steps"),
        ] {
            let error = text.parse::<Token>().unwrap_err();
            assert!(error.contains(cause), "{error}");
        }
    }
}
