//! Presents the objects as the SPARQL evaluator's dataset. A query has its own thread, and blocks on catalog reads.

use std::any::Any;
use std::cell::{Cell, RefCell, RefMut};
use std::collections::HashMap;
use std::convert::Infallible;
use std::rc::Rc;
use std::time::{Duration, Instant};

use oxrdf::Term;
use spareval::{InternalQuad, QueryableDataset};

use super::statements::{PROPERTIES, Triple, of_content, of_properties};
use crate::error::FedoraError;
use crate::fedora::properties::vocabulary::{
    BASE_MODEL, CREATED, HAS_MODEL, LABEL, MODEL, MODIFIED, OWNER, STATE, VIEW,
};
use crate::formats::dc::ELEMENTS_NAMESPACE;
use crate::repository::read::HiddenTargets;
use crate::store::{Mention, Scope};
use crate::{Caller, Error, Object, Pid, Repository, StoreError};

/// The IRI of a dummy statement that always matches. A plan matches it wherever evaluation might otherwise run on
/// without reading the dataset, where the limits are checked.
pub(super) const TICK: &str = "urn:x-trilby:tick";
const OBJECTS_PER_BATCH: usize = 256;
/// How many objects and statements are kept in memory.
const MAX_REMEMBERED: usize = 20_000;

pub(super) struct Limits {
    time: Duration,
    statements: usize,
    pub(super) bytes: usize,
}

impl Limits {
    pub(super) fn of(caller: &Caller) -> Self {
        match caller.is_staff() {
            true => Self { time: Duration::from_secs(60), statements: 10_000_000, bytes: 512 << 20 },
            false => Self { time: Duration::from_secs(10), statements: 1_000_000, bytes: 64 << 20 },
        }
    }
}

/// Aborts the query by unwinding. Returning an error would not do: the evaluator can collect errors and carry on, as it
/// does when sorting.
fn stop(cause: Error) -> ! {
    std::panic::resume_unwind(Box::new(cause))
}

pub(super) fn cause_of_stop(payload: Box<dyn Any + Send>) -> Error {
    payload.downcast().map_or(StoreError::Interrupted.into(), |cause| *cause)
}

/// Whether statements with this predicate are derived from an object's properties, Dublin Core or datastreams.
pub(super) fn is_implied(predicate: &str) -> bool {
    [STATE, LABEL, OWNER, CREATED].contains(&predicate)
        || predicate.starts_with(VIEW)
        || predicate.starts_with(ELEMENTS_NAMESPACE)
}

/// Whether a statement that is derived from an object's properties, Dublin Core or datastreams can have this target.
fn may_be_implied(pid: &Pid, target: &Term) -> bool {
    let Term::NamedNode(node) = target else { return true };
    [MODEL, "info:fedora/*/", &pid.uri()].iter().any(|start| node.as_str().starts_with(start))
}

/// Whether the index finds every object that has a statement with this target.
pub(super) fn is_indexed(predicate: Option<&str>, target: &Term) -> bool {
    let is_common =
        |uri: &str| uri.starts_with(MODEL) || uri.starts_with("info:fedora/*/") || uri.ends_with(BASE_MODEL);
    match (predicate, target) {
        (_, Term::NamedNode(node)) => !is_common(node.as_str()),
        (Some(predicate), _) => {
            !is_implied(predicate) || predicate.strip_prefix(ELEMENTS_NAMESPACE) == Some("identifier")
        }
        (None, _) => false,
    }
}

fn text(term: &Term) -> &str {
    match term {
        Term::NamedNode(node) => node.as_str(),
        Term::Literal(literal) => literal.value(),
        Term::BlankNode(node) => node.as_str(),
    }
}

pub(super) struct Dataset<'a> {
    repository: &'a Repository,
    pub(super) caller: &'a Caller,
    runtime: tokio::runtime::Handle,
    started: Instant,
    steps: Cell<usize>,
    remembered: RefCell<Memory>,
}

/// What has been read lately, as a join asks for each object several times.
#[derive(Default)]
struct Memory {
    /// Each object's outline, or `None` if it is hidden or absent.
    outlines: HashMap<Pid, Option<Object>>,
    asserted: HashMap<Pid, Rc<[Triple]>>,
    of_content: HashMap<Pid, Rc<[Triple]>>,
    hidden_targets: HiddenTargets,
    /// How many objects and statements that is.
    count: usize,
}

type Pattern = [Option<Rc<Term>>; 3];

impl<'a> Dataset<'a> {
    pub(super) fn new(repository: &'a Repository, caller: &'a Caller, runtime: tokio::runtime::Handle) -> Self {
        Self {
            repository,
            caller,
            runtime,
            started: Instant::now(),
            steps: Cell::new(0),
            remembered: RefCell::default(),
        }
    }

    fn spend(&self, steps: usize) {
        let limits = Limits::of(self.caller);
        self.steps.set(self.steps.get() + steps);
        if self.steps.get() > limits.statements {
            stop(FedoraError::QueryTooCostly(format!("{} statements", limits.statements)).into());
        } else if self.started.elapsed() > limits.time {
            stop(FedoraError::QueryTooCostly(format!("{} seconds", limits.time.as_secs())).into());
        }
    }

    fn wait<T>(&self, read: impl Future<Output = Result<T, impl Into<Error>>>) -> T {
        self.runtime.block_on(read).unwrap_or_else(|cause| stop(cause.into()))
    }

    /// Makes room for more objects or statements.
    fn memory(&self, more: usize) -> RefMut<'_, Memory> {
        let mut memory = self.remembered.borrow_mut();
        if memory.count > MAX_REMEMBERED {
            *memory = Memory::default();
        }
        memory.count += more;
        memory
    }

    fn whole(&self, pid: &Pid) -> Option<Object> {
        self.spend(0);
        self.wait(self.repository.catalog.object(pid)).and_then(|record| Object::seen_by(self.caller, record))
    }

    /// At least an object's properties and relations.
    fn outline(&self, pid: &Pid) -> Option<Object> {
        let known = self.remembered.borrow().outlines.get(pid).cloned();
        known.unwrap_or_else(|| {
            let object = self.whole(pid);
            self.memory(1).outlines.insert(pid.clone(), object.clone());
            object
        })
    }

    fn asserted(&self, pid: &Pid) -> Rc<[Triple]> {
        let known = self.remembered.borrow().asserted.get(pid).cloned();
        known.unwrap_or_else(|| {
            let read = |it| self.wait(self.repository.asserted(&it, &mut self.remembered.borrow_mut().hidden_targets));
            let triples: Rc<[_]> = self.outline(pid).map(read).unwrap_or_default().into();
            self.memory(triples.len() + 1).asserted.insert(pid.clone(), triples.clone());
            triples
        })
    }

    fn of_content(&self, pid: &Pid) -> Rc<[Triple]> {
        let known = self.remembered.borrow().of_content.get(pid).cloned();
        known.unwrap_or_else(|| {
            let triples: Rc<[_]> = self.whole(pid).map(|object| of_content(&object)).unwrap_or_default().into();
            self.memory(triples.len() + 1).of_content.insert(pid.clone(), triples.clone());
            triples
        })
    }

    /// An object's statements that fit a pattern. Only those that can have its predicate are made.
    fn statements(&self, pid: &Pid, pattern: &Pattern) -> Vec<Triple> {
        self.spend(0);
        let [subject, predicate, _] = pattern.each_ref().map(|term| term.as_deref().map(text));
        let fits = |triple: &&Triple| {
            pattern.iter().zip(*triple).all(|(wanted, term)| wanted.as_ref().is_none_or(|it| it == term))
        };
        let (mut found, may_be_implied) = (Vec::new(), pattern[2].as_deref().is_none_or(|it| may_be_implied(pid, it)));
        if may_be_implied && predicate.is_none_or(|it| PROPERTIES.contains(&it)) {
            let triples = self.outline(pid).map(|object| of_properties(&object, predicate)).unwrap_or_default();
            found.extend(triples.iter().filter(fits).cloned());
        }
        // Datastreams have a state and a date of their own.
        let may_be_of_datastream = |it| [STATE, MODIFIED].contains(&it) && subject.is_none_or(|it| it != pid.uri());
        let may_be_of_content = |it| may_be_of_datastream(it) || (is_implied(it) && !PROPERTIES.contains(&it));
        if may_be_implied && predicate.is_none_or(may_be_of_content) {
            found.extend(self.of_content(pid).iter().filter(fits).cloned());
        }
        // Trilby's own API lets a relation have any predicate, so the asserted statements are always searched.
        found.extend(self.asserted(pid).iter().filter(fits).cloned());
        found
    }

    /// The next batch of PIDs, after `after`, of the objects that may match a pattern whose subject is unbound.
    fn batch(&self, [_, predicate, target]: &Pattern, after: Option<Pid>) -> Vec<Pid> {
        let (catalog, predicate) = (&self.repository.catalog, predicate.as_deref().map(text));
        let mention = match (predicate, target) {
            (_, Some(target)) if is_indexed(predicate, target) => Some(Mention::Target(text(target))),
            (Some(predicate), _) if !is_implied(predicate) && predicate != HAS_MODEL => {
                Some(Mention::Predicate(predicate))
            }
            _ => None,
        };
        let pids = self.wait(match mention {
            Some(mention) => catalog.mentioning(mention, after, OBJECTS_PER_BATCH),
            None => catalog.pids(Scope::All, self.caller.visibility_keys(), after, OBJECTS_PER_BATCH),
        });
        let outlines = self.wait(catalog.outlines(pids.clone())).into_iter().filter(|it| !it.has_inner_relations);
        // Room is made now, as forgetting in the middle of a batch means reading its other objects one by one.
        if self.remembered.borrow().count > MAX_REMEMBERED / 2 {
            self.remembered.take();
        }
        self.memory(pids.len()).outlines.extend(outlines.map(|it| (it.pid().clone(), it.seen_by(self.caller))));
        pids
    }

    fn candidates(&'a self, pattern: Pattern) -> impl Iterator<Item = Pid> + use<'a> {
        let owner = |term: &Option<Rc<Term>>| {
            term.as_deref().filter(|it| it.is_named_node()).and_then(|it| Pid::from_uri(text(it)))
        };
        // If the target is a datastream, its own object is a candidate, because of the implied `disseminates`
        // statement.
        let (first, is_alone) =
            if pattern[0].is_some() { (owner(&pattern[0]), true) } else { (owner(&pattern[2]), false) };
        let mut next = (!is_alone).then_some(None);
        let batches = std::iter::from_fn(move || {
            let pids = self.batch(&pattern, next.take()?);
            next = pids.get(OBJECTS_PER_BATCH - 1).cloned().map(Some);
            Some(pids)
        });
        first.clone().into_iter().chain(batches.flatten().filter(move |pid| Some(pid) != first.as_ref()))
    }

    fn matching(&'a self, pattern: Pattern) -> Box<dyn Iterator<Item = Triple> + 'a> {
        let predicate = pattern[1].as_deref().map(text);
        if let (Some(TICK), [Some(subject), Some(predicate), Some(object)]) = (predicate, &pattern) {
            return Box::new(std::iter::once([subject, predicate, object].map(Rc::clone)));
        }
        Box::new(self.candidates(pattern.clone()).flat_map(move |pid| self.statements(&pid, &pattern)))
    }
}

impl<'a> QueryableDataset<'a> for &'a Dataset<'a> {
    type InternalTerm = Rc<Term>;
    type Error = Infallible;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Rc<Term>>,
        predicate: Option<&Rc<Term>>,
        object: Option<&Rc<Term>>,
        _graph: Option<Option<&Rc<Term>>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Rc<Term>>, Infallible>> + use<'a> {
        let dataset = *self;
        dataset.spend(0);
        dataset.matching([subject, predicate, object].map(Option::<&_>::cloned)).map(
            move |[subject, predicate, object]| {
                dataset.spend(1);
                Ok(InternalQuad { subject, predicate, object, graph_name: None })
            },
        )
    }

    fn internalize_term(&self, term: Term) -> Result<Rc<Term>, Infallible> {
        // Terms that a query computes take memory too, so their length counts towards the limit on statements.
        self.spend(text(&term).len() / 64);
        Ok(Rc::new(term))
    }

    fn externalize_term(&self, term: Rc<Term>) -> Result<Term, Infallible> {
        self.spend(text(&term).len() / 1024);
        Ok(Rc::unwrap_or_clone(term))
    }
}
