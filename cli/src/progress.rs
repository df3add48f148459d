//! A progress bar that appears only on a terminal, and only once the work has proved long.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

const PATIENCE: Duration = Duration::from_millis(300);
const REDRAW: Duration = Duration::from_millis(100);

/// Clears its bar when dropped.
pub struct Progress {
    pub bar: ProgressBar,
    painter: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Progress {
    /// Work of `total` parts, or of a size that is set later.
    pub fn of_parts(doing: &'static str, total: usize) -> Self {
        Self::new(
            doing,
            total as u64,
            "{msg} [{bar:30}] {pos}/{len} {elapsed}",
        )
    }

    pub fn of_bytes(total: Option<u64>) -> Self {
        let template = match total {
            Some(_) => "{msg} [{bar:30}] {bytes}/{total_bytes} {elapsed}",
            None => "{msg} {bytes} {elapsed}",
        };
        Self::new("reading", total.unwrap_or(0), template)
    }

    /// Work whose size cannot be known.
    pub fn of_waiting(doing: &'static str) -> Self {
        Self::new(doing, 0, "{msg} {elapsed}")
    }

    fn new(doing: &'static str, total: u64, template: &str) -> Self {
        let style = ProgressStyle::with_template(template).expect("the templates are fixed");
        let bar = ProgressBar::with_draw_target(Some(total), ProgressDrawTarget::hidden())
            .with_style(style.progress_chars("=> "))
            .with_message(doing);
        let painter = io::stderr().is_terminal().then(|| paint(bar.clone()));
        Self { bar, painter }
    }
}

fn paint(bar: ProgressBar) -> (Sender<()>, JoinHandle<()>) {
    let (working, done) = mpsc::channel();
    let painter = thread::spawn(move || {
        let lasts = |time| done.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
        if lasts(PATIENCE) {
            bar.set_draw_target(ProgressDrawTarget::stderr());
            while lasts(REDRAW) {
                bar.tick();
            }
            bar.finish_and_clear();
        }
    });
    (working, painter)
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((working, painter)) = self.painter.take() {
            drop(working);
            let _ = painter.join();
        }
    }
}
