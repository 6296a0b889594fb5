use super::*;
use crate::formats::dc::{DcElement, DcValue};

mod beside_foreign_dc;

impl Mods {
    /// Replaces one element's values in the Dublin Core derived from the record, and applies that edit.
    fn set(&mut self, element: DcElement, values: &[DcValue]) -> bool {
        let (before, mut after) = (self.to_dc(), self.to_dc());
        after.set(element, values.to_vec());
        self.edit(&before, &after)
    }
}

fn mods(children: &str) -> Mods {
    let xml =
        format!("<m:mods xmlns:m='{NAMESPACE}' xmlns='{NAMESPACE}' xmlns:x='{XLINK_NAMESPACE}'>{children}</m:mods>");
    Mods::parse(xml.as_bytes()).unwrap()
}

fn texts(dc: &DublinCore, element: DcElement) -> Vec<&str> {
    dc.values(element).iter().map(|value| value.text.as_str()).collect()
}

fn values(texts: &[&str]) -> Vec<DcValue> {
    texts.iter().filter_map(|text| DcValue::new(text, None)).collect()
}

/// The XML that is served inside the `mods` element, and the remarks on its repairs.
fn served(record: Mods) -> (String, Vec<String>) {
    let (valid, notes) = record.into_valid();
    let fragment = valid.into_fragment(&mut DocumentIds::default());
    (fragment[fragment.find('>').unwrap() + 1..fragment.rfind('<').unwrap()].to_owned(), notes)
}

const RICH: &str = "
    <titleInfo type='alternative'><title>Weir</title></titleInfo>
    <titleInfo><nonSort>The </nonSort><title>mill\n  pond</title><subTitle>at dusk</subTitle></titleInfo>
    <name><namePart type='given'>Ann</namePart><namePart type='family'>Lee</namePart>
      <role><roleTerm type='code'>pht</roleTerm></role></name>
    <name><namePart>Town Museum</namePart><role><roleTerm>Donor</roleTerm></role></name>
    <note>Faded</note><abstract>One\n line.\n\nTwo.</abstract><typeOfResource>still image</typeOfResource>
    <originInfo><publisher>Lee Studio</publisher>
      <dateCreated point='start'>1901</dateCreated><dateCreated point='end'>1903</dateCreated></originInfo>
    <subject authority='lcsh'><topic>Mills</topic><topic>Ponds</topic><geographic>Kent</geographic></subject>
    <accessCondition x:href='http://example.org/pd'/>";

#[test]
fn dublin_core_is_derived() {
    let dc = mods(RICH).to_dc();
    let found: Vec<_> =
        dc.iter().map(|(element, _)| format!("{}={}", element.name(), texts(&dc, element).join("|"))).collect();
    let expected = [
        "title=The mill pond: at dusk|Weir",
        "creator=Lee, Ann",
        "subject=Mills|Ponds",
        "description=One line.\n\nTwo.|Faded",
        "publisher=Lee Studio",
        "contributor=Town Museum",
        "date=1901/1903",
        "type=StillImage",
        "coverage=Kent",
        "rights=http://example.org/pd",
    ];
    assert_eq!(found, expected);
}

#[test]
fn every_element_survives_the_trip_through_valid_mods() {
    let mut dc = DublinCore::default();
    for element in DcElement::ALL {
        dc.set(element, vec![DcValue::new("a <b> & c", Some("en")).unwrap(), DcValue::new("Text", None).unwrap()]);
    }
    let made = Mods::from_dc(&dc);
    assert_eq!(served(made.clone()).1, Vec::<String>::new());
    let back = Mods::parse(made.to_document().as_bytes()).unwrap().to_dc();
    DcElement::ALL.into_iter().for_each(|element| assert_eq!(texts(&back, element), texts(&dc, element)));
}

#[test]
fn a_field_edit_touches_only_what_differs() {
    let mut record = mods(RICH);
    assert!(!record.set(DcElement::Subject, &values(&["Mills", "Ponds"])));
    assert!(record.set(DcElement::Subject, &values(&["Mills", "Herons"])));
    assert!(record.set(DcElement::Title, &values(&["Mill race", "Weir"])));
    assert!(record.set(DcElement::Date, &[]));
    let dc = record.to_dc();
    assert_eq!(texts(&dc, DcElement::Subject), ["Mills", "Herons"]);
    assert_eq!(texts(&dc, DcElement::Title), ["Mill race", "Weir"]);
    assert_eq!((dc.first(DcElement::Date), dc.first(DcElement::Publisher)), (None, Some("Lee Studio")));
    let document = record.to_document();
    assert!(document.contains(r#"<subject authority="lcsh"><topic>Mills</topic><geographic>Kent</geographic>"#));
}

/// In `given`, each `[old>new]` marks text that must change when the element's only value is set to `text`.
#[test]
fn a_reworded_value_keeps_its_markup() {
    use DcElement::*;
    let title = |inner: &str| format!("<titleInfo usage='primary'>{inner}</titleInfo>");
    let name = |id: &str, parts: &str| {
        format!("<name type='personal'{id}>{parts}<role><roleTerm>ill</roleTerm></role></name>")
    };
    let lee = |given: &str| format!("<namePart type='given'>{given}</namePart><namePart type='family'>Lee</namePart>");
    let cases = [
        (Title, "The race: at dusk", title("<nonSort>The </nonSort><title>[pond>race]</title><subTitle>at dusk</subTitle>")),
        (Title, "Race: at dawn", title("<title>[Pond>Race]</title><subTitle>at [dusk>dawn]</subTitle>")),
        (Title, "Old pond", title("[<nonSort>The</nonSort>>]<title>[>Old ]pond</title>")),
        (Title, "Pond", title("<title>Pond</title>[<subTitle>at dusk</subTitle>>]")),
        (Contributor, "Lee, Ann Mary", name(" valueURI='u'", &(lee("Ann[> Mary]") + "<nameIdentifier>1</nameIdentifier>"))),
        (Contributor, "Lee, Tom", name("[ valueURI='u'>]", &(lee("[Ann>Tom]") + "[<nameIdentifier>1</nameIdentifier>>]"))),
        (Contributor, "Ann Lee", name(" valueURI='u'", "[<namePart type='given'>Ann</namePart>>]<namePart[ type='family'>]>[>Ann ]Lee</namePart>")),
        (Date, "1895", "<originInfo><dateIssued encoding='w3cdtf' keyDate='yes'>[1894>1895]</dateIssued></originInfo>".into()),
        (Date, "c. 1894", "<originInfo><dateIssued[ encoding='w3cdtf'>]>[>c. ]1894</dateIssued></originInfo>".into()),
        (Date, "1901/1904", "<originInfo><dateCreated point='start'>1901</dateCreated><dateCreated point='end'>[1903>1904]</dateCreated></originInfo>".into()),
        (Date, "1902", "<originInfo><dateCreated[ point='start'>]>[1901>1902]</dateCreated>[<dateCreated point='end'>1903</dateCreated>>]</originInfo>".into()),
        (Source, "2789568", "<relatedItem type='original'><note>n</note><identifier>[2789567>2789568]</identifier><identifier>b</identifier></relatedItem>".into()),
        (Identifier, "urn:page:12", "<location><url usage='primary'>urn:page:1[>2]</url></location>".into()),
        (Description, "Given by Tom", "<note type='ownership'>[Unknown>Given by Tom]</note>".into()),
        (Format, "24 pages", "<physicalDescription><extent>[3 p.>24 pages]</extent></physicalDescription>".into()),
        (Coverage, "UK -- Kent", "<subject><hierarchicalGeographic><country>UK</country><county>[Knet>Kent]</county></hierarchicalGeographic></subject>".into()),
        (Rights, "No copyright", "<accessCondition type='use' x:href='u'>No [copyrigth>copyright]</accessCondition>".into()),
        (Rights, "In Copyright - Canada", "<accessCondition type='use'[ x:href='u'>]>[No>In] Copyright - Canada</accessCondition>".into()),
        (Rights, "Licensed as CC BY-ND", "<accessCondition[ x:href='u' x:title='NC'>]>Licensed as CC BY-N[C>D]</accessCondition>".into()),
        (Rights, "Not in copyright", "<accessCondition[ x:href='u'>]>[In>Not in] copyright</accessCondition>".into()),
        (Rights, "Ask us", "<accessCondition type='use'[ x:href='urn:a'>]>[>Ask us]</accessCondition>".into()),
        (Subject, "Mills of Kent, 1939", "<subject authority='a'[ valueURI='u'>]><topic>Mills of Kent, 19[14>39]</topic></subject>".into()),
        (Rights, "urn:rights:b", "<accessCondition x:href='urn:rights:[a>b]'/>".into()),
        (Type, "Text", "<typeOfResource manuscript='yes'>[still image>text]</typeOfResource>".into()),
        (Language, "fre", "<language><languageTerm type='code' authority='iso639-2b'>[ger>fre]</languageTerm></language>".into()),
        (Language, "eng", "<language>[<languageTerm>ger</languageTerm>>]<languageTerm>eng</languageTerm></language><language><scriptTerm>215</scriptTerm></language>".into()),
        (Subject, "Herons", "[<subject authority='lcsh'><topic>Mills</topic></subject>>]<m:subject><m:topic>[Ponds>Herons]</m:topic></m:subject>".into()),
    ];
    let difference = regex::Regex::new(r"\[([^\]]*)>([^\]>]*)\]").unwrap();
    for (element, text, given) in cases {
        let [mut record, expected] = ["$1", "$2"].map(|side| mods(&difference.replace_all(&given, side)));
        assert!(record.set(element, &values(&[text])));
        assert_eq!(record.to_document(), expected.to_document());
        assert_eq!(texts(&record.to_dc(), element), [text]);
    }
}

#[test]
fn a_correction_finds_its_value_though_others_come_and_go() {
    let topics = |all: &str| format!("<subject authority='lcsh'>{all}</subject>");
    let mut record = mods(&topics("<topic>Barns</topic><topic valueURI='u'>Watermils</topic>"));
    record.set(DcElement::Subject, &values(&["Watermills"]));
    assert_eq!(record.to_document(), mods(&topics("<topic valueURI='u'>Watermills</topic>")).to_document());
}

#[test]
fn any_edit_gives_its_values_and_changes_no_other_field() {
    let mut chance = fastrand::Rng::with_seed(8);
    for _ in 0..2000 {
        let (mut record, element) = (mods(RICH), chance.choice(DcElement::ALL).unwrap());
        let mut expected = record.to_dc();
        let mut edit = |value: &DcValue| {
            let (mut text, end) = (value.text.replace('\n', " "), chance.usize(..=value.text.len()));
            text.replace_range(chance.usize(..=end)..end, chance.choice(["", "x", ": ", ", ", "/", " The "]).unwrap());
            DcValue::new(&super::super::xml::collapse(&text), None)
        };
        expected.set(element, expected.values(element).iter().filter_map(&mut edit).collect());
        record.set(element, expected.values(element));
        let found = Mods::parse(record.to_document().as_bytes()).unwrap().to_dc();
        for element in DcElement::ALL {
            assert_eq!(HashSet::<_>::from_iter(texts(&found, element)), HashSet::from_iter(texts(&expected, element)));
        }
    }
}

#[test]
fn a_valid_record_is_served_as_written() {
    let (_, notes) = served(mods(RICH));
    assert_eq!(notes, Vec::<String>::new());
    assert_eq!(served(mods("<note ID='n'>a</note><!--c-->")).0, r#"<note ID="n">a</note><!--c-->"#);
}

#[test]
fn an_invalid_record_is_mended_without_losing_text() {
    let moved = |inner: &str| format!(r#"<m:extension displayLabel="not valid in place">{inner}</m:extension>"#);
    let cases = [
        (
            "<name type='Personal' size='2'>Ann</name>",
            r#"<name type="personal"><namePart>Ann</namePart></name>"#.to_owned(),
        ),
        ("<note>a <i>b</i></note><originInfo/>", "<note>a b</note>".to_owned()),
        (
            "<location><url>u</url><shelfLocator>s</shelfLocator></location>",
            "<location><shelfLocator>s</shelfLocator><url>u</url></location>".to_owned(),
        ),
        ("<dateCreated>1901</dateCreated>", moved(r#"<dateCreated xmlns="">1901</dateCreated>"#)),
        ("<originInfo><issuance>often</issuance></originInfo>", moved(r#"<issuance xmlns="">often</issuance>"#)),
    ];
    for (given, expected) in cases {
        let (text, notes) = served(mods(given));
        assert_eq!(text, expected);
        assert!(!notes.is_empty(), "{given}");
    }
}

#[test]
fn records_on_one_page_do_not_share_an_id() {
    let mut ids = DocumentIds::default();
    let mut embed = || mods("<note ID='n'/><note x:href='#n'/>").into_valid().0.into_fragment(&mut ids);
    assert!(embed().contains(r##"<note ID="n"/><note x:href="#n"/>"##));
    assert!(embed().contains(r##"<note ID="n-1"/><note x:href="#n-1"/>"##));
}

#[test]
fn a_customary_prefix_that_is_not_declared_is_understood_and_noted() {
    let (fragment, notes) = served(mods("<accessCondition xlink:href='http://a.example/'>Open</accessCondition>"));
    assert!(fragment.contains(&format!("xmlns:xlink=\"{XLINK_NAMESPACE}\" xlink:href=")), "{fragment}");
    assert_eq!(notes, ["the namespace prefix xlink is not declared, so its namespace is a guess"]);
}
