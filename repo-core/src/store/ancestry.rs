//! What follows for an object from the collections and wholes above it: the rule that it inherits, and its sets.
//!
//! Only the ancestors' own rules and states are read, never what they are stored as inheriting. So the result is right
//! even while a change is still being passed down, and objects in a cycle cannot keep a removed rule alive.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::{SetPath, StoreError};
use crate::access::rule::FormerRule;
use crate::model::object::{ObjectRecord, Place};
use crate::{AccessRule, Pid, Revision, Timestamp};

/// Some objects and their ancestors. Each ancestor is read once, and its rule is worked out once.
#[derive(Default)]
pub(crate) struct Ancestry {
    /// `None` for a PID that has no object, or that is still in `lacking`.
    nodes: HashMap<Pid, Option<Node>>,
    lacking: Vec<Pid>,
}

struct Node {
    record: Arc<ObjectRecord>,
    containers: Vec<(Pid, Place)>,
    /// Whether `record` has been given the rule that it really inherits.
    is_current: bool,
}

impl Ancestry {
    /// Adds an object, unless it is known already. Its containers must be added too before anything is asked.
    pub(super) fn add(&mut self, record: Arc<ObjectRecord>) {
        if self.node(&record.pid).is_some() {
            return;
        }
        let containers = Vec::from_iter(record.containers());
        self.nodes.insert(record.pid.clone(), None);
        for (pid, _) in &containers {
            self.nodes.entry(pid.clone()).or_insert_with(|| {
                self.lacking.push(pid.clone());
                None
            });
        }
        self.nodes.insert(record.pid.clone(), Some(Node { record, containers, is_current: false }));
    }

    /// The containers that have yet to be read and added, if any.
    pub(super) fn take_lacking(&mut self) -> Option<Vec<Pid>> {
        Some(std::mem::take(&mut self.lacking)).filter(|pids| !pids.is_empty())
    }

    /// Adds an object, and all its ancestors as `read` gives them.
    pub(super) fn add_with(
        &mut self,
        record: Arc<ObjectRecord>,
        read: impl Fn(&Pid) -> Result<Option<Arc<ObjectRecord>>, StoreError>,
    ) -> Result<(), StoreError> {
        self.add(record);
        while let Some(pid) = self.lacking.pop() {
            read(&pid)?.into_iter().for_each(|record| self.add(record));
        }
        Ok(())
    }

    fn node(&self, pid: &Pid) -> Option<&Node> {
        self.nodes.get(pid)?.as_ref()
    }

    /// An object's record with the rule that it really inherits.
    pub(super) fn current(&mut self, pid: &Pid) -> Option<Arc<ObjectRecord>> {
        if !self.node(pid)?.is_current {
            self.work_out(pid);
        }
        self.node(pid).map(|node| node.record.clone())
    }

    /// An object and those of its ancestors that are not current. Unless they form a cycle, each follows its containers.
    fn ancestors_first(&self, pid: &Pid) -> Vec<&Node> {
        let (mut order, mut seen) = (Vec::new(), HashSet::from([pid]));
        let mut path = Vec::from_iter(self.node(pid).map(|node| (node, node.containers.iter())));
        while let Some((node, containers)) = path.last_mut() {
            let mut unseen = containers.filter(|(pid, _)| seen.insert(pid)).filter_map(|(pid, _)| self.node(pid));
            match unseen.find(|container| !container.is_current) {
                Some(container) => path.push((container, container.containers.iter())),
                None => {
                    order.push(*node);
                    path.pop();
                }
            }
        }
        order
    }

    fn work_out(&mut self, pid: &Pid) {
        let order = self.ancestors_first(pid);
        let mut rules =
            HashMap::<_, _>::from_iter(order.iter().map(|it| (it.record.pid.clone(), AccessRule::default())));
        // Rules only ever get stricter here, so this ends. Without a cycle, the second round changes nothing.
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for node in &order {
                let mut rule = AccessRule::default();
                for (pid, place) in &node.containers {
                    let Some(Node { record, .. }) = self.node(pid) else { continue };
                    rule = rule.and(rules.get(pid).unwrap_or(&record.access.inherited));
                    record.rule_passed_to(*place).iter().for_each(|passed| rule = rule.and(passed));
                }
                has_changed |= rules.insert(node.record.pid.clone(), rule.clone()) != Some(rule);
            }
        }
        for (pid, rule) in rules {
            let Some(Some(node)) = self.nodes.get_mut(&pid) else { continue };
            node.is_current = true;
            if node.record.access.inherited != rule {
                // The stored rule was in force at all the object's own changes, so it stays the rule of its past.
                let access = &mut Arc::make_mut(&mut node.record).access;
                let rule = std::mem::replace(&mut access.inherited, rule);
                access.inherited_before.push(FormerRule { rule, until: Revision::LAST, time: Timestamp::now() });
            }
        }
    }

    fn is_set(&mut self, pid: &Pid) -> bool {
        self.current(pid).is_some_and(|record| record.is_set())
    }

    fn collections(&self, pid: &Pid) -> Vec<Pid> {
        let containers = self.node(pid).into_iter().flat_map(|node| &node.containers);
        containers.filter(|(_, place)| *place == Place::Member).map(|(pid, _)| pid.clone()).collect()
    }

    /// A collection's set path, or `None` if it is not a set. A set's parent is the first of its collections that is
    /// itself a set. The walk upwards stops before it would enter a cycle.
    pub(super) fn set_path(&mut self, pid: &Pid) -> Option<SetPath> {
        let (mut path, mut seen) = (vec![self.is_set(pid).then(|| pid.clone())?], HashSet::from([pid.clone()]));
        while let Some(parent) =
            self.collections(&path[path.len() - 1]).into_iter().find(|it| self.is_set(it) && seen.insert(it.clone()))
        {
            path.push(parent);
        }
        path.reverse();
        Some(path)
    }

    /// The sets of the collections that an object is directly in.
    pub(super) fn sets_of(&mut self, pid: &Pid) -> Vec<SetPath> {
        let mut seen = HashSet::new();
        let collections = self.collections(pid).into_iter().filter(|pid| seen.insert(pid.clone()));
        collections.filter_map(|pid| self.set_path(&pid)).collect()
    }
}
