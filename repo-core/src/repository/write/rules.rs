//! Works out what a submission does to an object's access rules.

use std::collections::BTreeSet;

use super::draft::Draft;
use crate::model::change::Edit;
use crate::repository::Submission;
use crate::{AccessRule, Audience, DatastreamId, Error, InvalidValue, Timestamp};

impl Draft {
    /// Sets the rules that are asked for, and drops the embargoes that have run out.
    pub(super) fn guard(&mut self, submission: &Submission) -> Result<(), Error> {
        let (now, before) = (Timestamp::earliest_now(), self.record.access.clone());
        let next = |id: Option<&DatastreamId>, old: &AccessRule, asked: Option<&AccessRule>| {
            let rule = asked.unwrap_or(old).at(now);
            let kept = || rule.history.clone().or_else(|| old.history.clone());
            AccessRule { history: submission.history.get(&id.cloned()).cloned().unwrap_or_else(kept), ..rule }
        };
        let rule = next(None, &before.own, submission.access.as_ref());
        if rule != before.own {
            self.push(Edit::Access(rule));
        }
        let named = BTreeSet::from_iter(submission.datastream_access.keys().chain(submission.history.keys().flatten()));
        named.iter().try_for_each(|id| self.check_rule(id, submission.datastream_access.get(id)))?;
        for id in BTreeSet::from_iter(before.datastreams.keys().chain(named)) {
            let old = before.datastreams.get(id);
            let rule = next(Some(id), old.unwrap_or(&AccessRule::default()), submission.datastream_access.get(id));
            if old != Some(&rule).filter(|rule| !rule.is_empty()) {
                self.push(Edit::DatastreamAccess { id: id.clone(), rule });
            }
        }
        Ok(())
    }

    fn check_rule(&self, id: &DatastreamId, rule: Option<&AccessRule>) -> Result<(), Error> {
        if !self.record.datastreams.contains_key(id) {
            Err(Error::DatastreamNotFound { pid: self.record.pid.clone(), id: id.clone() })
        } else if *id == DatastreamId::DC && rule.is_some_and(|rule| !rule.is_open()) {
            let expected = "a datastream other than DC, since the description is shown wherever its object is";
            Err(InvalidValue::new("datastream for a rule", id.as_str(), expected).into())
        } else if id.is_metadata() && rule.is_some_and(|rule| rule.full != Audience::Public) {
            Err(InvalidValue::new("rule for a record", "full", "view, history or embargo_until").into())
        } else {
            Ok(())
        }
    }
}
