//! Works out what a submission does to an object's access rules.

use std::collections::BTreeSet;

use super::draft::{Draft, Sources};
use crate::formats::ead::{self, has_internal_parts};
use crate::formats::xml;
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
        self.close_texts_of_deleted_pages();
        Ok(())
    }

    /// A text of the whole book still has a deleted page's words, unless it is replaced in the same change.
    fn close_texts_of_deleted_pages(&mut self) {
        let deleted = self.edits.iter().filter_map(|edit| if let Edit::Delete { id } = edit { Some(id) } else { None });
        let mut texts = BTreeSet::from_iter(deleted.flat_map(|page| self.record.texts_covering(page)).cloned());
        texts.retain(|text| !self.edits.iter().any(|edit| matches!(edit, Edit::Put { id, .. } if id == text)));
        texts.into_iter().for_each(|id| self.tighten(id, |rule| rule.view = Audience::Staff));
    }

    pub(super) fn tighten(&mut self, id: DatastreamId, change: fn(&mut AccessRule)) {
        let old = self.record.access.datastreams.get(&id).cloned().unwrap_or_default();
        let mut rule = old.clone();
        change(&mut rule);
        if rule != old {
            self.push(Edit::DatastreamAccess { id, rule });
        }
    }

    /// The finding aids in a submission that have internal parts, or may have, and that no rule closes.
    pub(super) fn exposed_finding_aids(&self, sources: &Sources<'_>) -> Vec<DatastreamId> {
        let (submission, access) = (sources.submission, &self.record.access);
        let is_open = |rule: &AccessRule| rule.full == Audience::Public;
        let exposed = submission.put.iter().filter(|new| {
            let has_any = |bytes| xml::parse_document(bytes, str::to_owned).map_or(true, |it| has_internal_parts(&it));
            new.content.file.media_type.matches(ead::MEDIA_TYPE)
                && is_open(submission.access.as_ref().unwrap_or(&access.own))
                && access.datastreams.get(&new.id).is_none_or(is_open)
                && !submission.datastream_access.contains_key(&new.id)
                && sources.supplied.get(&new.id).is_some_and(|bytes| has_any(bytes))
        });
        exposed.map(|new| new.id.clone()).collect()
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
