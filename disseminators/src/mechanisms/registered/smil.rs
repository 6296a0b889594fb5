//! When a SMIL presentation shows each of its pictures.

use repo_core::formats::xml::Element;

#[derive(Debug, PartialEq)]
pub(super) struct Showing {
    /// The image's `src` attribute.
    pub(super) source: String,
    pub(super) seconds: f64,
    pub(super) title: Option<String>,
}

/// Lists a SMIL document's images and their start times, in document order. Fails if a time cannot be parsed.
pub(super) fn showings(root: &Element) -> Result<Vec<Showing>, String> {
    let body =
        root.named("body").next().filter(|_| root.local_name() == "smil").ok_or("it has no <smil> with a <body>")?;
    let mut found = Vec::new();
    schedule(body, 0.0, &mut found).map(|_| found)
}

/// Adds an element's images to `found`, with its times counted from `from`. Returns the time at which the element ends.
fn schedule(element: &Element, from: f64, found: &mut Vec<Showing>) -> Result<f64, String> {
    let time = |name| {
        let text =
            element.attribute("", name).map(str::trim).filter(|text| !["indefinite", "media", ""].contains(text));
        text.map(|text| seconds(text).ok_or_else(|| format!("{name}=\"{text:.40}\" is not a time such as 90s or 1:30")))
            .transpose()
    };
    let begin = from + time("begin")?.unwrap_or(0.0);
    let mut end = begin;
    match element.local_name() {
        "body" | "seq" => element.elements().try_for_each(|child| schedule(child, end, found).map(|own| end = own))?,
        // The children of a switch are alternatives, so only the first is read.
        "switch" => {
            element.elements().take(1).try_for_each(|child| schedule(child, begin, found).map(|own| end = own))?
        }
        "par" | "excl" | "priorityClass" | "a" => {
            element.elements().try_for_each(|child| schedule(child, begin, found).map(|own| end = end.max(own)))?;
        }
        "img" => found.push(Showing {
            source: element.attribute("", "src").unwrap_or_default().trim().to_owned(),
            seconds: begin,
            title: ["title", "alt"].into_iter().find_map(|name| element.attribute("", name)).map(String::from),
        }),
        _ => {}
    }
    let stated = [time("dur")?.map(|length| begin + length), time("end")?.map(|end| from + end)];
    Ok(stated.into_iter().flatten().reduce(f64::min).unwrap_or(end))
}

/// Parses a SMIL clock value as seconds. Of a list of times, it reads the first.
fn seconds(text: &str) -> Option<f64> {
    let text = text.split(';').next()?.trim().trim_start_matches("npt=").trim_start_matches('+');
    let number = |text: &str| text.parse::<f64>().ok().filter(|number| (0.0..1e9).contains(number));
    if text.contains(':') {
        return text
            .split(':')
            .try_fold(0.0, |sum, part| Some(sum * 60.0 + number(part)?))
            .filter(|_| text.split(':').count() <= 3);
    }
    let units = [("ms", 0.001), ("min", 60.0), ("h", 3600.0), ("s", 1.0), ("", 1.0)];
    units.into_iter().find_map(|(unit, length)| Some(number(text.strip_suffix(unit)?)? * length))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn times(body: &str) -> Result<Vec<f64>, String> {
        let smil = format!("<smil><body>{body}</body></smil>");
        let root = repo_core::formats::xml::parse_document(smil.as_bytes(), |_| String::new()).unwrap();
        Ok(showings(&root)?.into_iter().map(|showing| showing.seconds).collect())
    }

    #[test]
    fn clock_values_are_read_in_each_of_their_forms() {
        let read = ["90", "1.5min", "90000ms", "01:30", "0:01:30.0", "npt=90s", "0.025h", "90s; 100s"].map(seconds);
        assert_eq!(read, [Some(90.0); 8]);
        assert_eq!(["-1", "NaN", "inf", "1:2:3:4", "video.end", "s"].map(seconds), [None; 6]);
    }

    #[test]
    fn a_sequence_adds_up_and_a_parallel_group_counts_from_its_start() {
        let sequence =
            r#"<seq><img dur="10s"/><img begin="2s" dur="5s"/><img end="3s"/><a><img dur="1"/></a><img/></seq>"#;
        assert_eq!(
            times(&format!(r#"<par><video dur="99s"/>{sequence}</par>"#)).unwrap(),
            [0.0, 12.0, 17.0, 20.0, 21.0]
        );
        assert_eq!(
            times(r#"<img dur="4"/><par begin="1"><img begin="0:30"/><img begin="7"/></par>"#).unwrap(),
            [0.0, 35.0, 12.0]
        );
        assert!(times(r#"<img begin="soon"/>"#).unwrap_err().contains("begin=\"soon\""));
    }
}
