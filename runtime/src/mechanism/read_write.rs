//! A reader-writer lock whose sections can change mode.
//!
//! A run has no event for a downgrade or an upgrade, so each is a release and an acquire. A hidden
//! flag is up from before the one until after the other, and a writer that gets in between sees it
//! and backs off. No witness can then put a writer's section in the gap.

use graintrace_analysis::Mode::{self, Exclusive, Shared};

use super::section::{Finally, granted};
use super::{Guard, HiddenSteps, READ, RawLock, Section};
use crate::rt::{Name, Patience, Site, Var};

pub(crate) struct ReadWriteLock {
    pub(crate) raw: RawLock,
    converting: Var<bool>,
}

impl ReadWriteLock {
    #[track_caller]
    pub(crate) const fn new(name: Name) -> Self {
        Self {
            raw: RawLock::new(name),
            converting: Var::new(Name::here().part("converting"), false),
        }
    }

    pub(crate) fn enter(&self, site: Site, mode: Mode, patience: Patience) -> Option<Section<'_>> {
        let mut section = self.raw.enter(site, mode, patience)?;
        (mode == Shared || self.keep_out_of_gaps(&mut section, site, patience)).then_some(section)
    }

    pub(crate) fn lock(&self, site: Site, mode: Mode) -> Section<'_> {
        granted(self.enter(site, mode, Patience::Forever))
    }

    /// Backs off until no conversion is under way. False if patience ran out.
    fn keep_out_of_gaps(&self, section: &mut Section<'_>, site: Site, patience: Patience) -> bool {
        let mode = section.mode();
        loop {
            let converting = match mode {
                // The flag changes only inside sections, so this needs no scheduling point.
                Exclusive => self.converting.note_with(site, READ, |up| *up),
                Shared => self.converting.read(site, |up| *up),
            };
            if !converting {
                return true;
            }
            section.close(site);
            let over = (self.converting).when(site, READ, patience, |up| !up, |_| ((), READ));
            if over.is_none() || !section.reopen(site, mode, patience) {
                return false;
            }
        }
    }

    /// Makes a shared section exclusive, or leaves it shared and returns false.
    pub(crate) fn upgrade(
        &self,
        section: &mut Section<'_>,
        site: Site,
        patience: Patience,
    ) -> bool {
        self.convert(section, site, |section| {
            section.reopen(site, Exclusive, patience)
        })
    }

    pub(crate) fn downgrade(&self, section: &mut Section<'_>, site: Site) {
        self.convert(section, site, |_| false);
    }

    /// The section ends up shared unless `exclusive` reopens it.
    fn convert(
        &self,
        section: &mut Section<'_>,
        site: Site,
        exclusive: impl FnOnce(&mut Section<'_>) -> bool,
    ) -> bool {
        self.converting.write(site, |up| *up = true);
        section.close(site);
        let is_exclusive = exclusive(section);
        if !is_exclusive {
            section.rejoin(site);
        }
        self.converting.write(site, |up| *up = false);
        is_exclusive
    }

    /// Gives up the section while `f` runs, and has it again afterwards even if `f` panics.
    pub(crate) fn unlocked<R>(
        &self,
        section: &mut Section<'_>,
        site: Site,
        f: impl FnOnce() -> R,
    ) -> R {
        section.unlocked_until(site, f, |section| {
            section.reopen(site, section.mode(), Patience::Forever);
            if section.mode() == Exclusive {
                self.keep_out_of_gaps(section, site, Patience::Forever);
            }
        })
    }

    /// Runs `f` on a guard whose section has been upgraded, and downgrades it afterwards.
    pub(crate) fn then_downgrade<T: ?Sized, R>(
        &self,
        guard: &mut Guard<'_, T>,
        site: Site,
        f: impl FnOnce(&mut T) -> R,
    ) -> R {
        let upgraded = Finally(guard, |guard| self.downgrade(&mut guard.section, site));
        f(upgraded.0.get_mut(site))
    }
}

/// The right to upgrade, which one reader at a time may have.
pub(crate) struct Upgradable(RawLock);

impl Upgradable {
    #[track_caller]
    pub(crate) const fn new() -> Self {
        Self(RawLock::new(Name::here().part("upgradable")))
    }

    /// The right, and a shared section of `lock`.
    pub(crate) fn enter<'a>(
        &'a self,
        lock: &'a ReadWriteLock,
        site: Site,
        patience: Patience,
    ) -> Option<(Section<'a>, Section<'a>)> {
        let right = self.0.enter(site, Exclusive, patience)?;
        let mut section = lock.enter(site, Shared, patience)?;
        (lock.keep_out_of_gaps(&mut section, site, patience)).then_some((right, section))
    }
}
