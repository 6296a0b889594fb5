//! An XML Schema for each kind of Fedora response, generated from a compact outline.

use std::iter::Peekable;

use repo_core::formats::xml::Writer;

use super::documents::{self, Kind};

const PROFILE_FIELDS: &str = "dsLabel dsVersionID dsCreateDate dsState dsMIME dsFormatURI dsControlGroup dsSize \
    dsVersionable dsInfoType dsLocation dsLocationType dsChecksumType dsChecksum dsChecksumValid? dsAltID*";

/// The outline of each kind of document: its child elements in order, then its attributes, each after `@`. An element
/// may end in `?` (optional) or `*` (repeated), and be followed by its own outline in brackets. `#` stands for any
/// elements of another namespace.
fn outlines() -> [(Kind, String); 10] {
    let fields = Vec::from_iter(repo_core::fedora::Field::all().map(|field| format!("{}*", field.name()))).join(" ");
    [
        (
            documents::REPOSITORY,
            "repositoryName repositoryBaseURL repositoryVersion \
             repositoryPID ( PID-namespaceIdentifier PID-delimiter PID-sample retainPID* ) \
             repositoryOAI-identifier ( OAI-namespaceIdentifier OAI-delimiter OAI-sample ) \
             sampleSearch-URL sampleAccess-URL sampleOAI-URL adminEmail*"
                .into(),
        ),
        (
            documents::PROFILE,
            "objLabel objOwnerId objModels ( model* ) objCreateDate objLastModDate objDissIndexViewURL \
             objItemIndexViewURL objState @pid @dateTime"
                .into(),
        ),
        (documents::HISTORY, "objectChangeDate* @pid".into()),
        (
            documents::DATASTREAMS,
            "datastream* ( @dsid @label @mimeType ) datastreamProfile* ( # @pid @dsID ) @pid @asOfDateTime @baseURL"
                .into(),
        ),
        (
            documents::METHODS,
            "sDef* ( method* ( methodParm* ( methodParmDomain? ( methodParmValue* ) \
             @parmName @parmDefaultValue @parmRequired @parmLabel ) @name ) @pid ) @pid @sDef @asOfDateTime @baseURL"
                .into(),
        ),
        (documents::DATASTREAM, format!("{PROFILE_FIELDS} @pid @dsID @dateTime")),
        (documents::VERSIONS, format!("datastreamProfile* ( {PROFILE_FIELDS} @pid @dsID ) @pid @dsID")),
        (documents::PIDS, "pid*".into()),
        (
            documents::VALIDATION,
            "asOfDateTime? contentModels ( model* ) problems ( problem* ) \
             datastreamProblems ( datastream* ( problem* @datastreamID ) ) @pid @valid"
                .into(),
        ),
        (
            documents::RESULT,
            format!("listSession? ( token cursor expirationDate ) resultList ( objectFields* ( {fields} ) )"),
        ),
    ]
}

/// Generates the schema with this file name. For an unknown name, the error lists the valid names.
pub(super) fn named(file: &str) -> Result<String, String> {
    let all = outlines();
    let Some((Kind(root, namespace, _), outline)) =
        all.iter().find(|(kind, _)| file.strip_suffix(".xsd") == Some(kind.2))
    else {
        return Err(all.map(|(kind, _)| format!("{}.xsd", kind.2)).join(", "));
    };
    let (mut out, schema) = (Writer::document(), "http://www.w3.org/2001/XMLSchema");
    out.open("schema", &[("xmlns", schema), ("targetNamespace", namespace), ("elementFormDefault", "qualified")]);
    out.open("element", &[("name", root.trim_start_matches("management:"))]);
    complex_type(&mut out, &mut outline.split_whitespace().peekable());
    out.close("element");
    out.close("schema");
    Ok(out.into_text())
}

fn complex_type<'a>(out: &mut Writer, words: &mut Peekable<impl Iterator<Item = &'a str>>) {
    out.open("complexType", &[]);
    out.open("sequence", &[]);
    while let Some(word) = words.next_if(|word| !word.starts_with(['@', ')'])) {
        let name = word.trim_end_matches(['?', '*']);
        let (least, most) = (if name == word { "1" } else { "0" }, if word.ends_with('*') { "unbounded" } else { "1" });
        let counted = [("name", name), ("minOccurs", least), ("maxOccurs", most)];
        if word == "#" {
            out.empty("any", &[("namespace", "##other"), ("processContents", "skip"), ("maxOccurs", "unbounded")]);
        } else if words.next_if_eq(&"(").is_some() {
            out.open("element", &counted);
            complex_type(out, words);
            out.close("element");
        } else {
            out.empty("element", &[&counted[..], &[("type", "string")]].concat());
        }
    }
    out.close("sequence");
    while let Some(name) = words.next().and_then(|word| word.strip_prefix('@')) {
        out.empty("attribute", &[("name", name), ("type", "string")]);
    }
    out.close("complexType");
}
