//! The short list of types that readers narrow by.

use crate::Object;
use crate::formats::dc::DcElement;
use crate::formats::mods::display::word_test;

/// Each kind, the words of a Dublin Core type that mean it, and the models that do. The first that fits a type is taken.
const KINDS: [(&str, &str, &str); 11] = [
    ("Maps", "map cartographic atlas", ""),
    ("Films and video", "moving video film movie", "video"),
    ("Sound recordings", "sound audio oral podcast", "sound"),
    ("Printed music", "notated score", ""),
    ("Web pages", "website web interactive", "webpage"),
    (
        "Pictures",
        "image photo photograph picture drawing painting postcard poster print slide negative portrait watercolor \
         watercolour illustration engraving etching lithograph",
        "image referenced-image",
    ),
    ("Data", "data dataset spreadsheet", "dataset spreadsheet"),
    ("Objects", "physical dimensional artifact artefact realia", ""),
    ("Software", "software", ""),
    (
        "Texts",
        "text book article thesis dissertation paper preprint report letter manuscript newspaper periodical serial \
         journal proceeding document pamphlet diary",
        "book document ead epub pdf serial tei text",
    ),
    ("People and organisations", "", "creator"),
];

fn of_type(given: &str) -> Option<&'static str> {
    let has = word_test(given);
    KINDS.iter().find(|(_, words, _)| words.split_whitespace().any(&has)).map(|(kind, ..)| *kind)
}

/// What an object's types say that it is, or else its model.
pub(super) fn of(object: &Object) -> Vec<&'static str> {
    let stated = Vec::from_iter(object.dc().values(DcElement::Type).iter().filter_map(|value| of_type(&value.text)));
    let by_model = || KINDS.iter().find(|(.., models)| models.split(' ').any(|it| it == object.model().as_str()));
    match stated.is_empty() {
        _ if object.is_collection() => vec!["Collections"],
        true => vec![by_model().map_or("Other", |(kind, ..)| kind)],
        false => stated,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_way_of_writing_a_type_gives_one_kind() {
        for (kind, types) in [
            ("Pictures", "image|Image|StillImage|still image|Photographs|http://purl.org/dc/dcmitype/StillImage"),
            ("Films and video", "MovingImage|moving image"),
            ("Texts", "TEXT|info:eu-repo/semantics/doctoralThesis|Preprint|Book chapter"),
        ] {
            types.split('|').for_each(|given| assert_eq!(of_type(given), Some(kind), "{given}"));
        }
        assert_eq!(of_type("Lied"), None);
    }
}
