//! The articles that titles do not sort by, and the words that say nothing of a question's subject.

use std::collections::HashSet;
use std::sync::LazyLock;

use crate::formats::languages::Language;

/// Each language's articles, and its other commonest words, folded. An article that ends in a mark needs no space.
const WORDS: [(&str, &str, &str); 12] = [
    (
        "en",
        "a an the",
        "about above after again against all also am and any are as at be because been before being below between both \
         but by can could did do does doing during each for from further had has have having he her here him his how i \
         if in into is it its itself may me might more most must my no nor not of off on once only or other our out over \
         own s same shall she should so some such t than that their them then there these they this those through to too \
         under until up very was we were what when where which while who whom why will with would you your",
    ),
    ("fr", "le la les l' un une", "a au aux avec ce d dans de des du en est et l ou par pour qu que qui sur"),
    (
        "de",
        "der die das ein eine",
        "am an auf aus bei dem den des einer fur im in ist mit oder uber und vom von zu zum zur",
    ),
    ("es", "el la los las un una", "a al con de del en es o para por que sobre y"),
    ("it", "il lo la i gli le l' un uno una un'", "a al che con da dei del della di e in l nel o per su"),
    ("pt", "o a os as um uma", "ao com da das de do dos e em na no ou para por que"),
    ("ca", "el la els les l' un una", "a amb d de del en i l o per que"),
    ("nl", "de het een", "aan en in is met of op over te van voor"),
    ("sv", "en ett den det de", "att av for i med och om pa som till"),
    ("da", "en et den det de", "af at for i med og om pa som til"),
    ("nb", "en et ei den det de", "av for i med og om pa som til"),
    ("ar", "al- el-", "الي او علي عن في من و"),
];

fn of(tag: &str) -> impl Iterator<Item = &'static (&'static str, &'static str, &'static str)> {
    WORDS.iter().filter(move |(own, ..)| *own == tag)
}

/// Whether a folded word is among the commonest of the site's language.
pub(in crate::search) fn is_common(word: &str, site: Language) -> bool {
    static ALL: LazyLock<HashSet<(&str, &str)>> = LazyLock::new(|| {
        let of = |(tag, articles, others): (&'static str, &'static str, &'static str)| {
            articles.split(' ').chain(others.split(' ')).map(move |word| (tag, word))
        };
        WORDS.into_iter().flat_map(of).collect()
    });
    ALL.contains(&(site.tag(), word))
}

/// A title without the marks that begin it, and without an article of one of some languages.
pub(in crate::search) fn without_article<'a, 'b>(title: &'a str, tags: impl Iterator<Item = &'b str>) -> &'a str {
    let title = title.trim_start_matches(|c: char| !c.is_alphanumeric());
    let Some((at, mark)) = title.char_indices().find(|(_, c)| !c.is_alphabetic()) else { return title };
    let first = title[..at].to_lowercase() + if mark == '’' { "'" } else { title[at..at + mark.len_utf8()].trim() };
    let is_article = tags.flat_map(of).any(|(_, articles, _)| articles.split(' ').any(|it| it == first));
    let rest = title[at..].trim_start_matches(|c: char| !c.is_alphanumeric());
    if is_article && !rest.is_empty() { rest } else { title }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_article_of_the_titles_languages_is_passed_over() {
        for (title, tag, expected) in [
            ("[The “Anchor”]", "en", "Anchor”]"),
            ("A. B. Smith", "en", "A. B. Smith"),
            ("A-Z of mills", "en", "A-Z of mills"),
            ("The", "en", "The"),
            ("Die hard", "en", "Die hard"),
            ("Die Mühle", "de", "Mühle"),
            ("L’étang", "fr", "étang"),
            ("al-Qamar", "ar", "Qamar"),
        ] {
            assert_eq!(without_article(title, [tag].into_iter()), expected);
        }
    }
}
