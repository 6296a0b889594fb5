//! Scores a pattern by BM25F: its matches in all fields are weighted and summed before their number is saturated.

use std::fmt;
use std::sync::Arc;

use tantivy::fieldnorm::FieldNormReader;
use tantivy::index::SegmentId;
use tantivy::query::{EmptyScorer, EnableScoring, Explanation, Query, Scorer, Weight};
use tantivy::schema::Field;
use tantivy::{DocId, DocSet, Score, Searcher, SegmentReader, TERMINATED, TantivyError};

use super::access::Findable;
use super::postings::{Dictionary, Forms, Frequency, Matches};
use super::words::pattern::Pattern;

/// BM25's usual constants.
const K1: Score = 1.2;
const B: Score = 0.75;
/// The objects that have a word are counted up to this many. Beyond that, a rough number does as well.
const MAX_COUNTED: usize = 256;

/// A field to search, and what a match there counts for.
#[derive(Debug, Clone)]
pub(super) struct Searched {
    pub(super) field: Field,
    /// What each of the field's terms begins with.
    pub(super) prefix: String,
    pub(super) weight: Score,
    /// The share of a score that is added for matching here at all, so that no number of matches elsewhere equals it.
    pub(super) bonus: Score,
}

/// Matches a pattern in any of some fields.
#[derive(Clone)]
pub(super) struct PatternQuery {
    pub(super) dictionary: Arc<Dictionary>,
    pub(super) findable: Arc<Findable>,
    pub(super) pattern: Pattern,
    pub(super) fields: Vec<Searched>,
    pub(super) weight: Score,
    /// What is added for the form that was typed, times the weight of the best field that has it. It is the same in a field
    /// of any length, so that a short field with another form does not come first.
    pub(super) exact_bonus: Score,
}

impl fmt::Debug for PatternQuery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.pattern.fmt(f)
    }
}

struct PatternWeight {
    query: PatternQuery,
    /// The forms in each of a segment's fields.
    segments: Vec<(SegmentId, Vec<Option<Forms>>)>,
    mean_lengths: Vec<Score>,
    /// The query's weight times the pattern's inverse document frequency.
    rarity: Score,
}

/// Rounds down to three binary digits, so that a few objects seldom make a difference.
fn rounded(count: u64) -> u64 {
    let dropped = count.max(4).ilog2() - 2;
    count >> dropped << dropped
}

impl PatternQuery {
    /// How many objects have the pattern in the field where it is commonest. Only those that the caller may find are
    /// counted, or the order of two hits could tell that a hidden object has a word.
    fn objects(&self, searcher: &Searcher, segments: &[(SegmentId, Vec<Option<Forms>>)]) -> tantivy::Result<u64> {
        let in_field = |at: usize| {
            let own = searcher.segment_readers().iter().zip(segments);
            own.filter_map(move |(segment, (_, forms))| Some((segment, forms[at].as_ref()?)))
        };
        let mut most = 0;
        for at in 0..self.fields.len() {
            let mut count = 0;
            for (segment, forms) in in_field(at) {
                let candidates = forms.open(false)?.candidates();
                count += candidates.filter(self.findable.test(segment)).take(MAX_COUNTED - count).count();
                if count == MAX_COUNTED {
                    let all = (0..self.fields.len()).map(|at| in_field(at).map(|(_, it)| it.documents()).sum::<u64>());
                    return Ok(rounded(all.max().unwrap_or(0)));
                }
            }
            most = most.max(count);
        }
        Ok(most as u64)
    }

    fn resolve(&self, scoring: EnableScoring<'_>) -> tantivy::Result<PatternWeight> {
        let searcher = scoring.searcher().ok_or_else(|| TantivyError::InvalidArgument("no searcher".into()))?;
        let mut segments = Vec::new();
        for segment in searcher.segment_readers() {
            let forms = |it: &Searched| self.dictionary.forms(segment, (it.field, &it.prefix), &self.pattern);
            segments.push((segment.segment_id(), self.fields.iter().map(forms).collect::<Result<Vec<_>, _>>()?));
        }
        let (mut mean_lengths, mut rarity) = (vec![1.0; self.fields.len()], 1.0);
        if let EnableScoring::Enabled { statistics_provider: statistics, .. } = scoring {
            let all = statistics.total_num_docs()?.max(1);
            let matching = self.objects(searcher, &segments)?.min(all);
            rarity = self.weight * (1.0 + ((all - matching) as Score + 0.5) / (matching as Score + 0.5)).ln();
            for (mean, searched) in mean_lengths.iter_mut().zip(&self.fields) {
                *mean = (statistics.total_num_tokens(searched.field)? as Score / all as Score).max(1.0);
            }
        }
        Ok(PatternWeight { query: self.clone(), segments, mean_lengths, rarity })
    }
}

impl Query for PatternQuery {
    fn weight(&self, scoring: EnableScoring<'_>) -> tantivy::Result<Box<dyn Weight>> {
        Ok(Box::new(self.resolve(scoring)?))
    }
}

impl PatternWeight {
    /// Returns `None` if nothing in the segment can match.
    fn open(&self, segment: &SegmentReader, boost: Score) -> tantivy::Result<Option<PatternScorer>> {
        let own = self.segments.iter().filter(|(id, _)| *id == segment.segment_id()).flat_map(|(_, forms)| forms);
        let (mut fields, mut size) = (Vec::new(), 0);
        for ((forms, searched), mean) in own.zip(&self.query.fields).zip(&self.mean_lengths) {
            let Some(forms) = forms else { continue };
            size = forms.documents().max(size);
            fields.push(InField {
                matches: forms.open(false)?,
                lengths: segment.get_fieldnorms_reader(searched.field)?,
                weight: searched.weight,
                bonus: searched.bonus,
                per_word: B / mean,
                frequency: Frequency::default(),
            });
        }
        let (rarity, exact_bonus) = (boost * self.rarity, self.query.exact_bonus);
        let size = size.min(segment.max_doc().into()) as u32;
        Ok((!fields.is_empty()).then_some(PatternScorer { fields, doc: 0, size, rarity, exact_bonus }))
    }
}

fn unexplained() -> tantivy::Result<Explanation> {
    Err(TantivyError::InvalidArgument("scores are not explained".into()))
}

impl Weight for PatternWeight {
    fn scorer(&self, segment: &SegmentReader, boost: Score) -> tantivy::Result<Box<dyn Scorer>> {
        let Some(mut scorer) = self.open(segment, boost)? else { return Ok(Box::new(EmptyScorer)) };
        scorer.find(0);
        Ok(Box::new(scorer))
    }

    fn explain(&self, _: &SegmentReader, _: DocId) -> tantivy::Result<Explanation> {
        unexplained()
    }
}

struct InField {
    matches: Matches,
    lengths: FieldNormReader,
    weight: Score,
    bonus: Score,
    /// How much each of the field's words dilutes a match.
    per_word: Score,
    frequency: Frequency,
}

struct PatternScorer {
    fields: Vec<InField>,
    doc: DocId,
    size: u32,
    rarity: Score,
    exact_bonus: Score,
}

impl PatternScorer {
    /// Moves to a document, and tells whether it matches.
    fn visit(&mut self, doc: DocId) -> bool {
        self.doc = doc;
        self.fields.iter_mut().fold(false, |is_found, field| {
            field.frequency = field.matches.frequency(doc);
            is_found || field.frequency.all > 0
        })
    }

    fn find(&mut self, mut target: DocId) -> DocId {
        while target < TERMINATED {
            target = self.fields.iter_mut().map(|field| field.matches.candidate(target)).min().unwrap_or(TERMINATED);
            if target == TERMINATED || self.visit(target) {
                break;
            }
            target += 1;
        }
        self.doc = target.min(TERMINATED);
        self.doc
    }
}

impl DocSet for PatternScorer {
    fn advance(&mut self) -> DocId {
        self.find(self.doc + 1)
    }

    fn seek(&mut self, target: DocId) -> DocId {
        if target <= self.doc { self.doc } else { self.find(target) }
    }

    fn doc(&self) -> DocId {
        self.doc
    }

    fn size_hint(&self) -> u32 {
        self.size
    }
}

impl Scorer for PatternScorer {
    fn score(&mut self) -> Score {
        let saturated = |frequency: Score| frequency * (K1 + 1.0) / (frequency + K1);
        let (mut all, mut exact, mut bonuses) = (0.0, 0.0 as Score, 0.0);
        for field in self.fields.iter().filter(|field| field.frequency.all > 0) {
            let each = field.weight / (1.0 - B + field.per_word * field.lengths.fieldnorm(self.doc) as Score);
            all += each * field.frequency.all as Score;
            exact = if field.frequency.exact > 0 { exact.max(field.weight) } else { exact };
            bonuses += field.bonus * saturated(each * field.frequency.all as Score);
        }
        self.rarity * (saturated(all) + self.exact_bonus * exact + bonuses)
    }
}

/// Matches what its query does, and adds the scores of some patterns. They are tried only on those matches, so a
/// selective search does not pay for a pair of common words.
#[derive(Debug)]
pub(super) struct Raised {
    pub(super) query: Box<dyn Query>,
    pub(super) by: Vec<PatternQuery>,
}

impl Clone for Raised {
    fn clone(&self) -> Self {
        Self { query: self.query.box_clone(), by: self.by.clone() }
    }
}

impl Query for Raised {
    fn weight(&self, scoring: EnableScoring<'_>) -> tantivy::Result<Box<dyn Weight>> {
        let weight = self.query.weight(scoring)?;
        if self.by.is_empty() || !scoring.is_scoring_enabled() {
            return Ok(weight);
        }
        Ok(Box::new(RaisedWeight(weight, self.by.iter().map(|it| it.resolve(scoring)).collect::<Result<_, _>>()?)))
    }
}

struct RaisedWeight(Box<dyn Weight>, Vec<PatternWeight>);

impl Weight for RaisedWeight {
    fn scorer(&self, segment: &SegmentReader, boost: Score) -> tantivy::Result<Box<dyn Scorer>> {
        let scorer = self.0.scorer(segment, boost)?;
        let by = self.1.iter().filter(|_| scorer.doc() != TERMINATED);
        let by = by.filter_map(|it| it.open(segment, boost).transpose()).collect::<Result<_, _>>()?;
        Ok(Box::new(RaisedScorer(scorer, by)))
    }

    fn explain(&self, _: &SegmentReader, _: DocId) -> tantivy::Result<Explanation> {
        unexplained()
    }
}

struct RaisedScorer(Box<dyn Scorer>, Vec<PatternScorer>);

impl DocSet for RaisedScorer {
    fn advance(&mut self) -> DocId {
        self.0.advance()
    }

    fn seek(&mut self, target: DocId) -> DocId {
        self.0.seek(target)
    }

    fn doc(&self) -> DocId {
        self.0.doc()
    }

    fn size_hint(&self) -> u32 {
        self.0.size_hint()
    }
}

impl Scorer for RaisedScorer {
    fn score(&mut self) -> Score {
        let doc = self.0.doc();
        self.0.score() + self.1.iter_mut().filter_map(|it| it.visit(doc).then(|| it.score())).sum::<Score>()
    }
}
