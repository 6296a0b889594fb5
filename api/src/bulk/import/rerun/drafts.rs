//! Whether an import leaves an object a draft. An object that its source once marked private stays a draft until the
//! source says that it is public: a blank cell or a deleted column is not enough.

use serde_json::Value;

use super::marks::Marks;
use crate::bulk::import::item::{Fields, Item, Target, values};

pub(in crate::bulk) const DRAFT: &str = "draft";
/// The name of a mark on an object that is a draft only because its parent is.
const WAITING: &str = "waits for parent";

/// Why an object was a draft after the last run, and why it is one after this.
pub(in crate::bulk) struct DraftReasons {
    /// In the last run, the source said that the object was a draft.
    was_draft: bool,
    /// The source said "draft" in the last run, and gives no state in this one.
    was_private: bool,
    stays_private: bool,
    /// The import holds the object back because a file or a collection is missing, or its row is hidden.
    pub(in crate::bulk) is_held: bool,
    was_held: bool,
}

impl DraftReasons {
    /// Works out the reasons, and updates the marks that record the state.
    pub(in crate::bulk) fn settle(
        item: &Item,
        earlier: &Marks,
        marks: &mut Marks,
        is_new: bool,
        was_held: bool,
    ) -> Self {
        let state = Target::State.to_string();
        let (was_draft, waited) = (earlier.agrees(&state, DRAFT) == Some(true), earlier.agrees(WAITING, "").is_some());
        let was_private = was_draft && item.first(&Target::State).is_none();
        let stays_private = was_private && !item.is_cleared && !waited;
        if was_private && !stays_private {
            marks.remove(&state);
        }
        marks.remove(WAITING);
        if !stays_private && item.waits_for_parent && (waited || !was_draft || item.is_cleared) {
            marks.add(WAITING, "");
        }
        let is_held = item.is_incomplete && (is_new || was_held || was_private);
        Self { was_draft, was_private, stays_private, is_held, was_held }
    }

    /// Whether the source made the object a draft in the last run, and no longer does.
    pub(in crate::bulk) fn is_lifted(&self, item: &Item) -> bool {
        self.was_draft && !item.is_kept_back() && !self.stays_private
    }

    /// Sets or removes the state among the fields that are about to be sent.
    pub(in crate::bulk) fn decide_state(
        &self,
        item: &Item,
        earlier: &Marks,
        object: Option<&Value>,
        stored: &Fields,
        fields: &mut Fields,
    ) {
        // A state column that an earlier run stored as plain text says nothing new, so it must not undo a takedown.
        let was_text = ["local:published", "local:state"].iter().any(|name| earlier.agrees(name, "").is_some());
        if was_text && earlier.agrees(&Target::State.to_string(), "").is_none() && !item.is_kept_back() {
            fields.remove(&Target::State);
        }
        let is_complete_draft =
            values(stored, &Target::State) == [DRAFT] && object.is_some_and(|it| it["missing"][0].is_null());
        if self.is_held && (object.is_none() || fields.contains_key(&Target::State)) {
            fields.insert(Target::State, vec![DRAFT.to_owned()]);
        } else if (self.was_held || self.was_private) && !self.is_held && !self.stays_private && is_complete_draft {
            fields.insert(Target::State, vec![item.first(&Target::State).unwrap_or("published").to_owned()]);
        }
    }
}
