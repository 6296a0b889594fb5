use super::{Format, Ocr, PageText};
use crate::formats::text::hyphens::mend;

const PICTURE: (u32, u32) = (1000, 2000);
const TEXT: &str = "The mill-\nwright’s R&D.\n\nFin";

fn read(file: &str) -> Ocr {
    Ocr::read(file.as_bytes(), |name| if name == "rsquo" { "’".into() } else { String::new() }).unwrap()
}

fn place(page: &PageText, word: &str) -> Option<[u32; 4]> {
    let start = page.text().find(word).unwrap();
    page.place_of(page.lines_in(&(start..start + word.len())).next().unwrap(), PICTURE)
}

/// The page in units of which `scale` make a pixel.
fn alto(unit: &str, scale: f32) -> String {
    let string = |text: &str, x: f32, y: f32| {
        let [x, y, width, height] = [x, y, 100.0, 40.0].map(|pixels| pixels * scale);
        format!("<a:String CONTENT='{text}' HPOS='{x}' VPOS='{y}' WIDTH='{width}' HEIGHT='{height}'/>")
    };
    let lines = [
        string("The", 10.0, 20.0) + "<a:SP/>" + &string("mill", 200.0, 20.0) + "<a:HYP CONTENT='-'/>",
        string("wright&#x2019;s", 10.0, 80.0) + &string("R&amp;D", 200.0, 80.0) + &string(".", 300.0, 80.0),
    ];
    format!(
        "<?xml version='1.0'?><a:alto xmlns:a='urn:any'><a:Description><a:MeasurementUnit>{unit}</a:MeasurementUnit>\
         </a:Description><a:Layout><a:Page WIDTH='{}' HEIGHT='{}'><a:TextBlock><a:TextLine>{}</a:TextLine></a:TextBlock>\
         <a:TextBlock><a:TextLine>{}</a:TextLine></a:TextBlock></a:Page></a:Layout></a:alto>",
        1000.0 * scale,
        2000.0 * scale,
        lines.join("</a:TextLine><a:TextLine>"),
        string("Fin", 10.0, 900.0),
    )
}

const HOCR: &str = "<!DOCTYPE html><html><head><meta charset=utf-8><title>Not text</title><body>\
    <div class='ocr_page' title='image \"a;b.tif\"; bbox 0 0 500 1000'><p class=ocr_par>\
    <span class='ocr_line'><span class='ocrx_word' title='bbox 5 10 55 30'><b>The</b></span> \
    <span class='ocrx_word' title='x_wconf 9; bbox 100 10 150 30'><span>m</span>\n <span>ill</span></span>-</span>\
    <span class='ocr_line'><span class='ocrx_word' title='bbox 5 40 55 60'><ins>wright&rsquo;s</ins><del>wight</del></span>\
    <span class='ocrx_word' title='bbox 100 40 150 60'>R&D.</span></span>\
    <p class=ocr_par><span class='ocr_line' title='bbox 5 450 55 470'>Fin</span></div>";

const PAGE: &str = "<PcGts><Page imageWidth='1000' imageHeight='2000'><ReadingOrder><OrderedGroup>\
    <RegionRefIndexed index='2' regionRef='end'/><RegionRefIndexed index='1' regionRef='start'/></OrderedGroup></ReadingOrder>\
    <TextRegion id='end'><TextLine><Coords><Point x='10' y='900'/><Point x='110' y='940'/></Coords>\
    <TextEquiv index='2'><Unicode>Tin</Unicode></TextEquiv><TextEquiv index='1'><Unicode>Fin</Unicode></TextEquiv></TextLine></TextRegion>\
    <TextRegion id='start'><TextLine><Word><TextEquiv><Unicode>The</Unicode></TextEquiv></Word>\
    <Word><Coords points='300,60 200,60 200,20'/><TextEquiv><Unicode>mill</Unicode></TextEquiv></Word>\
    <Word><TextEquiv><Unicode>-</Unicode></TextEquiv></Word></TextLine>\
    <TextLine><TextEquiv><Unicode>wright’s R&amp;D.</Unicode></TextEquiv></TextLine></TextRegion></Page></PcGts>";

fn samples() -> [String; 5] {
    [alto("pixel", 1.0), alto("mm10", 0.85), alto("inch1200", 4.0), HOCR.into(), PAGE.into()]
}

#[test]
fn every_format_and_unit_gives_the_same_words_in_the_same_places() {
    for file in samples() {
        let Ocr { pages, fault } = read(&file);
        assert_eq!((pages.len(), fault, pages[0].text()), (1, None, TEXT), "{file}");
        assert_eq!(place(&pages[0], "mill"), Some([200, 20, 100, 40]), "{file}");
        assert_eq!(place(&pages[0], "Fin"), Some([10, 900, 100, 40]), "{file}");
        assert_eq!(Ocr::text(file.as_bytes(), |_| "’".into()), TEXT);
        let wide = Vec::from_iter(format!("\u{feff}{file}").encode_utf16().flat_map(u16::to_le_bytes));
        assert_eq!(Ocr::read(&wide, |_| "’".into()).unwrap().pages, pages);
    }
}

#[test]
fn only_ocr_is_recognised() {
    let formats = samples().map(|file| Format::recognise(file.as_bytes()));
    assert_eq!(formats[2..], Format::ALL.map(Some));
    for other in ["alto <alto>", "<mets><alto/></mets>", "<html><pre>&lt;div class='ocr_page'></pre>", ""] {
        assert_eq!(Format::recognise(other.as_bytes()), None, "{other}");
    }
}

#[test]
fn alto_says_whether_a_broken_word_has_a_hyphen() {
    for (whole, expected) in [("wellhead", "wellhead"), ("well-head", "well-head")] {
        let file = format!(
            "<alto><Page><TextLine><String CONTENT='well' SUBS_TYPE='HypPart1' SUBS_CONTENT='{whole}'/><HYP/></TextLine>\
             <TextLine><String CONTENT='head' SUBS_TYPE='HypPart2' SUBS_CONTENT='{whole}'/></TextLine></Page></alto>"
        );
        assert_eq!(mend(read(&file).pages[0].text()).text, expected);
    }
}

#[test]
fn the_words_of_a_line_share_its_box_in_the_direction_of_reading() {
    let line = |text: &str| read(&format!("<div class=ocr_page><p class=ocr_line title='bbox 0 0 90 9'>{text}"));
    assert_eq!(place(&line("mill pond").pages[0], "pond"), Some([50, 0, 40, 9]));
    assert_eq!(place(&line("טחנה גדול").pages[0], "גדול"), Some([0, 0, 40, 9]));
}

#[test]
fn a_faulty_file_keeps_the_words_before_the_fault_and_says_what_it_is() {
    let whole = alto("mm10", 1.0);
    for end in ["<a:String CONTENT='Fin", "CONTENT='Fin"] {
        let Ocr { pages, fault } = read(&whole[..whole.find(end).unwrap()]);
        assert!(pages[0].text().ends_with("R&D.") && fault.is_some(), "{fault:?}");
    }
    let Ocr { pages, fault } = read(&whole.replace("<a:Page WIDTH", "<a:Page BREADTH"));
    assert!(fault.unwrap().contains("no WIDTH") && place(&pages[0], "mill").is_none());
}

#[test]
fn no_damage_causes_a_panic_or_a_place_off_the_picture() {
    let mut random = fastrand::Rng::with_seed(22);
    for _ in 0..3000 {
        let mut bytes = samples()[random.usize(..5)].clone().into_bytes();
        for _ in 0..random.usize(1..8) {
            let at = random.usize(..bytes.len());
            let piece = ["-", "9e38", "<", "'", "&", " ", "\u{ad}", "</span>", "\n"][random.usize(..9)];
            bytes.splice(at..(at + random.usize(..3)).min(bytes.len()), piece.bytes());
        }
        crate::testing::fuzzing::ocr(&bytes);
    }
}
