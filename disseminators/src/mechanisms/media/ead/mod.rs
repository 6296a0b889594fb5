//! Finding aids in EAD 2002 and EAD3, whose container list is their table of contents. Elements are matched by local
//! name, and whatever is marked `audience="internal"` is left out of every method.

mod render;

use std::collections::HashSet;

use content_models::Part;
use repo_core::Audience;
use repo_core::formats::ead::{has_internal_parts, is_internal};
use repo_core::formats::xml::{self, Element};
use repo_core::search::MAX_TEXT_BYTES;

use self::render::{is_component, line};
use super::article::ABSTRACT_CHARS;
use super::contents::Entry;
use super::structured::{self, Document, Form, TitlePage};
use crate::derivatives::error::JobError;
use crate::dispatch::subject::{Subject, sized};
use crate::mechanisms::description::shorten;
use crate::remote::entities::entity;

const LABEL_CHARS: usize = 160;
/// The rows of a readable header, and the element of `eadheader` or `control` that gives each.
const FACTS: [(&str, &str); 7] = [
    ("Title", "titleproper"),
    ("Author", "author"),
    ("Publisher", "publisher"),
    ("Identifier", "eadid"),
    ("Identifier", "recordid"),
    ("Agency", "agencyname"),
    ("Rules", "descrules"),
];

pub(crate) struct Ead(Element);

/// Whether a file is a finding aid that has internal parts, and that the public may download.
pub(crate) async fn exposes_internal_parts(subject: &Subject<'_>, Part { id, version, .. }: &Part) -> bool {
    let is_ead = version.file.media_type.matches(repo_core::formats::ead::MEDIA_TYPE)
        && version.file.size <= MAX_TEXT_BYTES as u64;
    if !is_ead || subject.object.access_in_force(Some(id)).full != Audience::Public {
        return false;
    }
    let Ok(bytes) = subject.read_start(version, version.file.size).await else { return false };
    let has_any = move || xml::parse_document(&bytes, entity).is_ok_and(|root| has_internal_parts(&root));
    sized(version.file.size as usize, has_any).await.unwrap_or(false)
}

fn descendant<'a>(element: &'a Element, name: &str) -> Option<&'a Element> {
    element.find(&|it| it.local_name() == name)
}

/// A component's title, dates and containers.
fn label(component: &Element) -> String {
    let facts = Vec::from_iter(component.named("did").flat_map(Element::elements));
    let texts =
        |names: &[&str]| Vec::from_iter(facts.iter().filter(|it| names.contains(&it.local_name())).map(|it| line(it)));
    let title = [texts(&["unittitle"]), texts(&["unitdate", "unitdatestructured"])].concat().join(", ");
    match (shorten(&title, LABEL_CHARS), texts(&["container"]).join(", ")) {
        (title, place) if title.is_empty() && place.is_empty() => {
            texts(&["unitid"]).pop().unwrap_or("Untitled".to_owned())
        }
        (title, place) if title.is_empty() || place.is_empty() => title + &place,
        (title, place) => format!("{title} ({place})"),
    }
}

impl Ead {
    /// The description of the whole collection, and then each component with its depth.
    fn sections(&self) -> Vec<(&Element, usize)> {
        fn gather<'a>(parent: &'a Element, depth: usize, found: &mut Vec<(&'a Element, usize)>) {
            for child in parent.elements().filter(|it| is_component(it) || it.local_name() == "dsc") {
                found.extend(is_component(child).then_some((child, depth)));
                gather(child, depth + usize::from(is_component(child)), found);
            }
        }
        let mut found = vec![(self.description(), 0)];
        gather(self.description(), 0, &mut found);
        found
    }

    fn description(&self) -> &Element {
        self.0.named("archdesc").next().unwrap_or(&self.0)
    }

    fn header_element(&self) -> Option<&Element> {
        self.0.named("eadheader").chain(self.0.named("control")).next()
    }

    /// The first of an element in the description of the whole collection.
    fn stated(&self, name: &str) -> Option<String> {
        let mut own = self.description().elements().filter(|it| it.local_name() != "dsc");
        own.find_map(|it| descendant(it, name)).map(line).filter(|text| !text.is_empty())
    }
}

impl Document for Ead {
    const NAME: &str = "ead";
    const HAS_HEADER: bool = true;

    fn read(bytes: &[u8]) -> Result<Self, JobError> {
        let mut root = xml::parse_document(bytes, entity).map_err(JobError::of)?;
        if is_internal(&root) {
            return Err(JobError::of("it is marked as being for an internal audience"));
        }
        root.remove_where(&is_internal);
        Ok(Self(root))
    }

    fn title_page(&self, label: String) -> TitlePage {
        let [author, imprint] = ["origination", "repository"].map(|name| self.stated(name).unwrap_or_default());
        TitlePage::Formal { title: self.stated("unittitle").unwrap_or(label), author, imprint }
    }

    fn preview(&self) -> String {
        let paragraph = || descendant(self.description().named("scopecontent").next()?, "p").map(line);
        shorten(&self.stated("abstract").or_else(paragraph).unwrap_or_default(), ABSTRACT_CHARS)
    }

    fn header(&self, form: Form) -> String {
        let value = |name| {
            Vec::from_iter(
                self.header_element().and_then(|it| descendant(it, name)).map(line).filter(|it| !it.is_empty()),
            )
        };
        match form {
            Form::Native => self.header_element().map(Element::to_fragment).unwrap_or_default(),
            Form::Html => structured::facts(FACTS.map(|(row, name)| (row, value(name)))),
        }
    }

    fn contents(&self) -> Vec<Entry<String>> {
        let mut taken = HashSet::new();
        let entry = |((section, depth), number): ((&Element, usize), usize)| {
            let id =
                section.attribute("", "id").filter(|id| structured::is_usable_id(id) && taken.insert(id.to_string()));
            let label = if number == 1 { "About the collection".to_owned() } else { label(section) };
            Entry { label, target: id.map_or_else(|| number.to_string(), str::to_owned), depth }
        };
        self.sections().into_iter().zip(1..).map(entry).collect()
    }

    fn chunk(&self, position: usize, form: Form) -> Option<String> {
        let (section, _) = *self.sections().get(position)?;
        let mut own = section.clone();
        own.remove_where(&|it| position == 0 && is_component(it));
        Some(match form {
            Form::Native => own.to_fragment(),
            Form::Html => render::html(&own),
        })
    }

    fn html(&self) -> String {
        render::html(self.description())
    }

    fn text(&self) -> String {
        Vec::from_iter(self.header_element().map(render::text).into_iter().chain(self.section_texts())).join("\n\n")
    }

    fn section_texts(&self) -> Vec<String> {
        self.sections().into_iter().map(|(section, _)| render::text(section)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EAD_2002: &str = "<!DOCTYPE ead SYSTEM 'ead.dtd'><ead><eadheader><eadid>a1</eadid></eadheader><archdesc><did>\
        <unittitle>Mill papers</unittitle></did><scopecontent><head>Scope</head><p>Flour &amp; <emph render='italic'>sa</emph>lt</p></scopecontent>\
        <acqinfo audience='internal'><p>Paid 90</p></acqinfo><dsc><c01 id='s1'><did><unittitle>Letters</unittitle></did>\
        <c02><did><container type='box'>1</container><container type='folder'>2</container><unittitle>Ada</unittitle><unitdate>1901-1903</unitdate></did></c02>\
        <c02 audience='internal'><did><unittitle>Paid informers</unittitle></did></c02></c01></dsc></archdesc></ead>";

    fn ead3() -> String {
        let dates = "<unitdatestructured><daterange><fromdate>1901</fromdate><todate>1903</todate></daterange></unitdatestructured>";
        let changes = [
            ("<ead>", "<ead xmlns='http://ead3.archivists.org/schema/'>"),
            ("eadheader", "control"),
            ("eadid", "recordid"),
            ("c01", "c"),
            ("c02", "c"),
            (" type=", " localtype="),
            ("<unitdate>1901-1903</unitdate>", dates),
        ];
        changes.into_iter().fold(EAD_2002.to_owned(), |text, (old, new)| text.replace(old, new))
    }

    #[test]
    fn both_versions_give_the_container_list_and_nothing_that_is_internal() {
        for file in [EAD_2002.to_owned(), ead3()] {
            let ead = Ead::read(file.as_bytes()).unwrap();
            let contents =
                Vec::from_iter(ead.contents().into_iter().map(|it| format!("{} {} {}", it.depth, it.target, it.label)));
            assert_eq!(contents, ["0 1 About the collection", "0 s1 Letters", "1 3 Ada, 1901-1903 (Box 1, Folder 2)"]);
            assert_eq!(ead.preview(), "Flour & salt");
            assert!(
                ead.chunk(1, Form::Html).unwrap().contains("Folder 2")
                    && !ead.chunk(0, Form::Html).unwrap().contains("Ada")
            );
            let chunks = (0..3).flat_map(|at| [Form::Native, Form::Html].map(|form| ead.chunk(at, form).unwrap()));
            for markup in chunks.chain([ead.html()]) {
                assert!(xml::parse_document(markup.as_bytes(), entity).is_ok() && !markup.contains("Paid"), "{markup}");
            }
            assert!(ead.text().contains("Ada") && !ead.text().contains("Paid"));
        }
    }
}
