//! Edits to a description that another system derived from the MODS, or wrote without it.

use super::*;
use crate::formats::dc::DcElement::*;

/// Each entry is a child of `mods`, and the Dublin Core that another crosswalk makes of it.
/// `{}` stands for a random word.
const PARTS: [(&str, DcElement, &str); 14] = [
    ("<titleInfo><title>{}</title><subTitle>a study</subTitle></titleInfo>", Title, "{}"),
    ("<titleInfo><nonSort>The</nonSort><title>{}</title><subTitle>poems</subTitle></titleInfo>", Title, "The {} poems"),
    (
        "<name><namePart>{}, B.</namePart><role><roleTerm>Advisor</roleTerm></role></name>",
        Contributor,
        "{}, B. (Advisor)",
    ),
    ("<name><namePart>{}</namePart><role><roleTerm>author</roleTerm></role></name>", Contributor, "{} (author)"),
    (
        "<name><namePart type='family'>{}</namePart><namePart type='given'>Ann</namePart><namePart type='date'>1900-</namePart></name>",
        Creator,
        "{}, Ann",
    ),
    ("<identifier type='doi'>10.5555/{}</identifier>", Identifier, "doi: 10.5555/{}"),
    ("<subject authority='lcsh'><topic>{}</topic><geographic>Kent</geographic></subject>", Subject, "{}--Kent"),
    ("<subject><geographic>{}</geographic></subject>", Subject, "{}"),
    (
        "<physicalDescription><extent unit='leaves'>{}</extent><note>torn</note></physicalDescription>",
        Format,
        "{} leaves",
    ),
    ("<note type='venue'>{}</note>", Description, "{}"),
    ("<originInfo><publisher>{}</publisher><edition>2</edition></originInfo>", Publisher, "{}."),
    ("<genre authority='aat'>{}</genre>", Type, "{}"),
    ("<accessCondition type='use'>Ask {}</accessCondition>", Rights, "Ask {}"),
    (
        "<relatedItem type='host'><titleInfo><title>{}</title></titleInfo><location><url>urn:a</url></location></relatedItem>",
        Relation,
        "{}--urn:a",
    ),
];

fn description(given: &[(DcElement, impl AsRef<str>)]) -> DublinCore {
    let mut dc = DublinCore::default();
    given.iter().for_each(|(element, text)| dc.push(*element, DcValue::new(text.as_ref(), None).unwrap()));
    dc
}

fn children(record: &Mods) -> Vec<String> {
    record.0.elements().map(Element::to_fragment).collect()
}

#[test]
fn an_edit_changes_only_the_values_that_were_edited() {
    let mut chance = fastrand::Rng::with_seed(12);
    for _ in 0..1500 {
        let word = |chance: &mut fastrand::Rng| String::from_iter((0..9).map(|_| chance.lowercase()));
        // Each part, its word, and whether the Dublin Core has it.
        let mut parts = Vec::from_iter(
            (0..chance.usize(1..9)).map(|_| (chance.choice(PARTS).unwrap(), word(&mut chance), chance.u8(..4) > 0)),
        );
        let record_of = |parts: &[((&str, DcElement, &str), String, bool)]| {
            mods(&String::from_iter(parts.iter().map(|((markup, ..), word, _)| markup.replace("{}", word))))
        };
        let values_of = |parts: &[((&str, DcElement, &str), String, bool)]| {
            let shown = parts.iter().filter(|(.., is_shown)| *is_shown);
            Vec::from_iter(shown.map(|((_, element, text), word, _)| (*element, text.replace("{}", word))))
        };
        let (mut record, before, one) = (record_of(&parts), values_of(&parts), chance.usize(..parts.len()));
        let (original, element) = (children(&record), parts[one].0.1);
        match chance.u8(..3) {
            0 => {
                let (_, word, is_shown) = &mut parts[one];
                word.extend(is_shown.then_some('s'));
                record.edit(&description(&before), &description(&values_of(&parts)));
                assert_eq!(children(&record), children(&record_of(&parts)), "{before:?}");
            }
            1 => {
                let after = [before.clone(), vec![(element, "Newcomer".to_owned())]].concat();
                record.edit(&description(&before), &description(&after));
                let (edited, count) = (children(&record), original.len());
                assert_eq!((&edited[..count], edited.len()), (&original[..], count + 1), "{before:?}");
                assert!(edited[count].contains("Newcomer"));
            }
            _ => {
                let after = Vec::from_iter(before.iter().filter(|(own, _)| *own != element).cloned());
                record.edit(&description(&before), &description(&after));
                let edited = children(&record);
                for (((_, own, _), word, is_shown), markup) in parts.iter().zip(&original) {
                    match *own == element && *is_shown {
                        true => assert!(!edited.concat().contains(word), "{word} in {edited:?}"),
                        false => assert!(edited.contains(markup), "{markup} is not in {edited:?}"),
                    }
                }
            }
        }
    }
}

/// In `given`, each `[old>new]` marks text that the edit must change from `old` to `new`.
#[test]
fn a_value_is_followed_into_its_parts() {
    let heading = "<subject><topic>Mills</topic><geographic>Kent</geographic></subject>";
    let range = "<originInfo><dateIssued point='start'>1901</dateIssued><dateIssued point='end'>[1903>1904]</dateIssued></originInfo>";
    let cases: [(DcElement, &[&str], &[&str], String); 11] = [
        (Subject, &["Mills", "Mills--Kent"], &["Mills"], heading.replace("<geographic>Kent</geographic>", "[<geographic>Kent</geographic>>]")),
        (Subject, &["Mills", "Mills--Kent"], &["Mils", "Mils--Kent"], heading.replace("Mills", "[Mills>Mils]")),
        (Subject, &["Mills--Kent"], &["Mills--Surrey"], heading.replace("Kent", "[Kent>Surrey]")),
        (Date, &["1901-1903"], &["1901-1904"], range.into()),
        (Date, &["1901", "1903"], &["1901", "1904"], range.into()),
        (Title, &["Pond", "Only here"], &[], "<titleInfo><title>[Pond>at dusk]</title>[<subTitle>at dusk</subTitle>>]</titleInfo>".into()),
        (Identifier, &["doi:\u{a0}10.1/a"], &["doi: 10.1/a"], "<identifier type='doi'>10.1/a</identifier>".into()),
        (Identifier, &["isbn: 123"], &["isbn: 98765"], "<identifier type='isbn'>[123>98765]</identifier>".into()),
        (Identifier, &["doi: 10.1/a"], &["10.1/a"], "<identifier type='doi'>10.1/a</identifier>".into()),
        (Contributor, &["Lee (Editor)"], &["Lee (Donor)"], "<name valueURI='u'><namePart>Lee</namePart><role><roleTerm type='text'>[Editor>Donor]</roleTerm></role></name>".into()),
        (Rights, &["urn:open"], &["All rights reserved"], "<accessCondition[ x:href='urn:open'>]>[Free to all>All rights reserved]</accessCondition>".into()),
    ];
    let difference = regex::Regex::new(r"\[([^\]]*)>([^\]>]*)\]").unwrap();
    for (element, before, after, given) in cases {
        let [mut record, expected] = ["$1", "$2"].map(|side| mods(&difference.replace_all(&given, side)));
        let [before, after] =
            [before, after].map(|texts| description(&Vec::from_iter(texts.iter().map(|it| (element, it)))));
        record.edit(&before, &after);
        assert_eq!(children(&record), children(&expected));
    }
}
