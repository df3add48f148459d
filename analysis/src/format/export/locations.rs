//! Whole numbers for locations.

use foldhash::{HashMap, HashSet};

use crate::render::internal::counted;
use crate::{Location, Run, SiteId};

pub(super) struct Locations<'a> {
    run: &'a Run,
    limit: u64,
    given: HashMap<SiteId, u64>,
}

impl<'a> Locations<'a> {
    /// A number below `limit` stays. Any other location gets its line if that is free, and
    /// otherwise the lowest number that is.
    pub(super) fn new(run: &'a Run, limit: u64, notes: &mut Vec<String>) -> Self {
        let given = HashMap::default();
        let mut this = Self { run, limit, given };
        let sites = || run.events().iter().map(|event| event.site);
        let mut others: Vec<_> = sites().filter(|&site| this.kept(site).is_none()).collect();
        if others.is_empty() {
            return this;
        }
        others.sort_unstable();
        others.dedup();
        let mut taken: HashSet<u64> = sites().filter_map(|site| this.kept(site)).collect();
        for &site in &others {
            if let Location::Source { line, .. } = run.location(site)
                && u64::from(line) < limit
                && taken.insert(line.into())
            {
                this.given.insert(site, line.into());
            }
        }
        let mut free = (0..).filter(|number| !taken.contains(number));
        let mut wrapped = 0;
        for &site in &others {
            this.given.entry(site).or_insert_with(|| {
                let number = free.next().unwrap_or_default();
                wrapped += usize::from(number >= limit);
                number % limit
            });
        }
        let numbered = others
            .iter()
            .filter(|&&site| site != SiteId::UNKNOWN)
            .count();
        if numbered > 0 {
            let locations = counted(numbered, "location");
            notes.push(format!(
                "replaced {locations} with whole numbers below {limit}"
            ));
        }
        if wrapped > 0 {
            let locations = counted(wrapped, "location");
            notes.push(format!(
                "ran out of numbers: {locations} had to share one with another"
            ));
        }
        this
    }

    fn kept(&self, site: SiteId) -> Option<u64> {
        match self.run.location(site) {
            Location::Number(number) if number < self.limit => Some(number),
            _ => None,
        }
    }

    pub(super) fn number(&self, site: SiteId) -> u64 {
        self.kept(site).unwrap_or_else(|| self.given[&site])
    }
}
