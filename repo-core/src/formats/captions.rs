//! Captions and timed transcripts: WebVTT, SubRip (SRT), and the `<cues>` XML of Islandora's oral histories.

use std::fmt::Write;

use super::ocr::unescape;
use super::text;
use super::xml::{self, Element, collapse, is_language_tag};
use crate::MediaType;

const ARROW: &str = "-->";
const SUBRIP: MediaType = MediaType::known("application/x-subrip");

/// What is said during a stretch of a recording.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Cue {
    /// When it starts, in seconds.
    pub start: f64,
    /// When it ends, in seconds.
    pub end: f64,
    /// Who speaks, if the file says.
    pub speaker: Option<String>,
    /// The words, without markup. A line break is kept.
    pub text: String,
    /// WebVTT's settings for where the cue is shown.
    settings: String,
}

/// What a file of captions holds.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Captions {
    /// The cues, by their starts.
    pub cues: Vec<Cue>,
    /// The language tag in the file's header.
    pub language: Option<String>,
    /// What is wrong with the file. The cues that can be read are kept.
    pub fault: Option<String>,
}

/// Whether files of this media type are always captions.
pub fn is_media_type(media_type: &MediaType) -> bool {
    [MediaType::VTT, SUBRIP].contains(media_type)
}

/// The media type of a text that starts as WebVTT or SubRip does.
pub(crate) fn media_type_of(text: &str) -> Option<MediaType> {
    let mut lines = text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty());
    match lines.next()? {
        first if first.split_whitespace().next() == Some("WEBVTT") => Some(MediaType::VTT),
        first if first.parse::<u32>().is_ok() => timing(lines.next()?).map(|_| SUBRIP),
        first => timing(first).map(|_| SUBRIP),
    }
}

/// Reads `1:02:03.5`, `02:03,500` or `123.5` as seconds.
fn seconds(text: &str) -> Option<f64> {
    let part = |text: &str| text.starts_with(|c: char| c.is_ascii_digit()).then(|| text.parse::<f64>().ok())?;
    let text = text.trim().replace(',', ".");
    text.splitn(3, ':').try_fold(0.0, |sum, text| Some(60.0 * sum + part(text)?)).filter(|total| *total < 1e7)
}

/// An empty cue with the times and settings that a line gives.
fn timing(line: &str) -> Option<Cue> {
    let (start, rest) = line.split_once(ARROW).filter(|(start, _)| start.contains(':'))?;
    let mut words = rest.split_whitespace();
    let (start, end) = (seconds(start)?, seconds(words.next()?)?);
    let is_setting = |word: &&str| {
        let is_plain = word.chars().all(|c| c.is_ascii_alphanumeric() || ":%,.-".contains(c));
        is_plain && ["vertical:", "line:", "position:", "size:", "align:"].iter().any(|name| word.starts_with(name))
    };
    let settings = words.filter(is_setting).flat_map(|word| [" ", word]).collect();
    Some(Cue { start, end: end.max(start), settings, ..Cue::default() })
}

impl Cue {
    fn with_payload(mut self, lines: &[&str], entity: fn(&str) -> String) -> Self {
        let payload = lines.join("\n");
        let mut pieces = payload.split('<');
        let mut plain = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            match piece.split_once('>').filter(|(tag, _)| tag.starts_with(|c: char| c.is_alphanumeric() || c == '/')) {
                Some((tag, after)) => {
                    let voice = tag.split_once(' ').filter(|(name, _)| name.split('.').next() == Some("v"));
                    match voice.map(|(_, name)| name.trim()) {
                        Some(name) if plain.is_empty() => self.speaker = Some(collapse(&unescape(name, entity))),
                        Some(name) => plain.extend([name, ": "]),
                        None => {}
                    }
                    plain.push_str(after);
                }
                None => plain.extend(["<", piece]),
            }
        }
        // SubRip files can begin a cue with its position, such as {\an8}.
        let plain = plain.strip_prefix("{\\").and_then(|rest| rest.split_once('}')).map_or(&*plain, |(_, rest)| rest);
        let text = unescape(plain, entity);
        self.text = Vec::from_iter(text.lines().map(collapse).filter(|line| !line.is_empty())).join("\n");
        self
    }
}

impl Captions {
    /// Reads a file, or returns `None` if it is in none of the formats. `entity` gives the text of a named entity
    /// that XML lacks.
    pub fn read(bytes: &[u8], entity: fn(&str) -> String) -> Option<Self> {
        let text = text::decode(bytes, None).text;
        let (mut captions, unread) = match media_type_of(&text) {
            Some(_) => Self::of_text(&text.replace("\r\n", "\n").replace('\r', "\n"), entity),
            None if text.trim_start().starts_with('<') && text.contains("<cues") => {
                match xml::parse_document(bytes, entity) {
                    Ok(root) if root.local_name() == "cues" => Self::of_xml(&root),
                    Ok(_) => return None,
                    Err(cause) => return Some(Self { fault: Some(cause.to_string()), ..Self::default() }),
                }
            }
            None => return None,
        };
        captions.cues.retain(|cue| !cue.text.is_empty());
        captions.cues.sort_by(|one, other| one.start.total_cmp(&other.start));
        captions.fault = (unread > 0).then(|| format!("the times of {unread} of its cues cannot be read"));
        Some(captions)
    }

    /// Also returns how many cues were left out. Comments and styles belong to no cue, and are passed over.
    fn of_text(text: &str, entity: fn(&str) -> String) -> (Self, usize) {
        let (lines, mut captions, mut unread) = (Vec::from_iter(text.lines().map(str::trim)), Self::default(), 0);
        let mut header = lines.iter().take_while(|line| !line.is_empty() && !line.contains(ARROW));
        let language = header.find_map(|line| line.strip_prefix("Language:")).map(str::trim);
        captions.language = language.filter(|tag| is_language_tag(tag)).map(str::to_owned);
        for (number, line) in lines.iter().enumerate().filter(|(_, line)| line.contains(ARROW)) {
            let after = &lines[number + 1..];
            let mut length = after.iter().take_while(|line| !line.is_empty() && !line.contains(ARROW)).count();
            // Without a blank line between two cues, the second one's number would join the first.
            if length > 0 && after.get(length).is_some_and(|line| line.contains(ARROW)) {
                length -= usize::from(after[length - 1].parse::<u32>().is_ok());
            }
            match timing(line) {
                Some(cue) => captions.cues.push(cue.with_payload(&after[..length], entity)),
                None => unread += 1,
            }
        }
        (captions, unread)
    }

    fn of_xml(root: &Element) -> (Self, usize) {
        let value = |parent: &Element, name| {
            parent.named(name).next().map(|it| collapse(&it.text())).filter(|text| !text.is_empty())
        };
        let only_speaker = value(root, "solespeaker");
        let cues = Vec::from_iter(root.named("cue").filter_map(|cue| {
            let (start, end) = (seconds(&value(cue, "start")?)?, seconds(&value(cue, "end")?)?);
            let (speaker, text) = (value(cue, "speaker").or(only_speaker.clone()), value(cue, "transcript"));
            Some(Cue { start, end: end.max(start), speaker, text: text.unwrap_or_default(), ..Cue::default() })
        }));
        let unread = root.named("cue").count() - cues.len();
        (Self { cues, ..Self::default() }, unread)
    }

    /// The captions as WebVTT, which is all that browsers play.
    pub fn to_webvtt(&self) -> String {
        let escape = |text: &str| text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        let time = |seconds: f64| {
            let all = (seconds * 1000.0).round() as u64;
            format!("{:02}:{:02}:{:02}.{:03}", all / 3_600_000, all / 60_000 % 60, all / 1000 % 60, all % 1000)
        };
        self.cues.iter().fold("WEBVTT\n".to_owned(), |mut file, Cue { start, end, speaker, text, settings }| {
            let voice = speaker.as_deref().map(|name| format!("<v {}>", escape(name))).unwrap_or_default();
            let _ = write!(file, "\n{} {ARROW} {}{settings}\n{voice}{}\n", time(*start), time(*end), escape(text));
            file
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EXPECTED: &str = "WEBVTT\n\n00:00:01.500 --> 00:00:03.000\n<v Ada>Salt &amp; sand\n\n\
        01:00:00.000 --> 01:00:02.000\n1 &lt; 2\n";

    fn read(file: &str) -> Captions {
        Captions::read(file.as_bytes(), |_| String::new()).unwrap()
    }

    #[test]
    fn every_format_gives_the_same_captions() {
        for file in [
            "\u{feff}WEBVTT - A talk\n\nNOTE ask Ada first\n\none\n00:01.500 --> 00:03.000\n<v.loud Ada>Salt &amp; <i>sand</i>\n\n1:00:00.000 --> 1:00:02.000\n1 &lt; 2",
            "1\r\n00:00:01,500 --> 00:00:03,000 X1:4\r\n<v Ada>Salt & sand\r\n2\r\n01:00:00,000 --> 01:00:02,000\r\n{\\an8}1 < 2\r\n",
            "<cues><cue><start>3600</start><end>3602</end><transcript>1 &lt; 2</transcript></cue><cue><speaker>Ada</speaker>\
             <start>1.5</start><end>3</end><transcript>Salt &amp;\n sand</transcript></cue></cues>",
            EXPECTED,
        ] {
            let captions = read(file);
            assert_eq!((captions.to_webvtt().as_str(), captions.fault), (EXPECTED, None), "{file}");
        }
    }

    #[test]
    fn a_cue_with_a_bad_time_costs_only_itself_and_other_texts_are_no_captions() {
        let captions = read(&EXPECTED.replace("00:00:03.000", "soon"));
        assert_eq!((captions.cues.len(), captions.fault.is_some()), (1, true));
        for other in ["1\nA list --> a table", "1 --> 2", "<TEI><cues/></TEI>", ""] {
            assert!(Captions::read(other.as_bytes(), |_| String::new()).is_none(), "{other}");
        }
    }
}
