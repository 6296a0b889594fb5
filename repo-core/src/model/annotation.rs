//! A reader's note on a region of a picture. It is stored as a W3C Web Annotation.

use std::fmt;
use std::str::FromStr;

use serde_json::{Value, json};
use uuid::Uuid;

use crate::{InvalidValue, Timestamp};

/// A rectangle within a picture, in pixels. It is never empty.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Region {
    /// The distance from the picture's left edge.
    pub x: u32,
    /// The distance from the picture's top edge.
    pub y: u32,
    /// The rectangle's width, which is at least 1.
    pub width: u32,
    /// The rectangle's height, which is at least 1.
    pub height: u32,
    /// The width of the picture that the coordinates refer to.
    pub picture_width: u32,
    /// The height of the picture that the coordinates refer to.
    pub picture_height: u32,
}

impl Region {
    /// Reads a media fragment such as `xywh=10,20,30,40`, or `xywh=percent:…`. What overhangs the picture is cut off.
    pub fn read(fragment: &str, (picture_width, picture_height): (u32, u32)) -> Result<Self, InvalidValue> {
        let read = || {
            let numbers = fragment.trim().strip_prefix("xywh=")?;
            let (numbers, is_percent) =
                numbers.strip_prefix("percent:").map_or((numbers.trim_start_matches("pixel:"), false), |it| (it, true));
            let numbers =
                numbers.splitn(4, ',').map(|text| text.trim().parse().ok().filter(|it: &f64| (0.0..1e9).contains(it)));
            let [x, y, width, height] = numbers.collect::<Option<Vec<_>>>()?.try_into().ok()?;
            let span = |start: f64, length: f64, whole: u32| {
                let pixel =
                    |at: f64| ((if is_percent { at * f64::from(whole) / 100.0 } else { at }).round() as u32).min(whole);
                Some((pixel(start), pixel(start + length) - pixel(start))).filter(|(_, length)| *length > 0)
            };
            let ((x, width), (y, height)) = (span(x, width, picture_width)?, span(y, height, picture_height)?);
            Some(Self { x, y, width, height, picture_width, picture_height })
        };
        read().ok_or_else(|| {
            InvalidValue::new(
                "region",
                fragment,
                "xywh=X,Y,W,H or xywh=percent:X,Y,W,H, with some of the picture in it",
            )
        })
    }

    /// The same part of the picture at another size.
    pub fn scaled(self, picture_width: u32, picture_height: u32) -> Self {
        let scale = |at: u32, from: u32, to: u32| (u64::from(at) * u64::from(to) / u64::from(from)) as u32;
        let (across, down) =
            (|at| scale(at, self.picture_width, picture_width), |at| scale(at, self.picture_height, picture_height));
        Self {
            x: across(self.x),
            y: down(self.y),
            width: across(self.width).max(1),
            height: down(self.height).max(1),
            picture_width,
            picture_height,
        }
    }
}

impl fmt::Display for Region {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "xywh={},{},{},{}", self.x, self.y, self.width, self.height)
    }
}

/// An annotation's identifier: a UUIDv7, so identifiers sort by age.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AnnotationId(pub(crate) Uuid);

impl FromStr for AnnotationId {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        text.parse().map(Self).map_err(|_| InvalidValue::new("annotation's ID", text, "a UUID"))
    }
}

impl fmt::Display for AnnotationId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A reader's note on a region of an object's picture.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Annotation {
    /// The identifier that was minted when the annotation was stored.
    pub id: AnnotationId,
    /// The annotated page of a book, by a name that survives reordering. It is empty for any other picture.
    pub leaf: String,
    /// The part of the picture that the note is about.
    pub region: Region,
    /// The note, in plain text.
    pub note: String,
    /// The author's name, if they were signed in. Only the author and staff are given it.
    pub creator: Option<String>,
    /// When the annotation was written.
    pub created: Timestamp,
}

impl Annotation {
    /// The W3C Web Annotation, with `id` as its own URI and `picture` as the URI of its target.
    pub fn to_json(&self, id: &str, picture: &str) -> Value {
        let Region { picture_width, picture_height, .. } = self.region;
        let mut json = json!({
            "@context": "http://www.w3.org/ns/anno.jsonld",
            "id": id,
            "type": "Annotation",
            "motivation": "commenting",
            "created": self.created,
            "body": { "type": "TextualBody", "format": "text/plain", "value": self.note },
            "target": {
                "type": "SpecificResource",
                "source": { "id": picture, "type": "Image", "width": picture_width, "height": picture_height },
                "selector": { "type": "FragmentSelector", "conformsTo": "http://www.w3.org/TR/media-frags/", "value": self.region.to_string() },
            },
        });
        if let Some(name) = &self.creator {
            json["creator"] = json!({ "type": "Person", "nickname": name });
        }
        json
    }

    /// The stored format. Its URIs do not depend on the server's address.
    pub(crate) fn to_stored(&self, object_uri: &str) -> Value {
        self.to_json(&format!("urn:uuid:{}", self.id), &format!("{object_uri}#{}", self.leaf))
    }

    pub(crate) fn of_stored(json: &Value) -> Option<Self> {
        let (source, selector) = (&json["target"]["source"], &json["target"]["selector"]);
        let side = |name: &str| u32::try_from(source[name].as_u64()?).ok();
        Some(Self {
            id: json["id"].as_str()?.parse().ok()?,
            leaf: source["id"].as_str()?.split_once('#')?.1.to_owned(),
            region: Region::read(selector["value"].as_str()?, (side("width")?, side("height")?)).ok()?,
            note: json["body"]["value"].as_str()?.to_owned(),
            creator: json["creator"]["nickname"].as_str().map(String::from),
            created: json["created"].as_str()?.parse().ok()?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_region_is_cut_to_its_picture_and_is_never_empty() {
        let read = |text| Region::read(text, (200, 100)).map(|region| region.to_string()).ok();
        assert_eq!(
            ["xywh=percent:10, 20,25.2,500", "xywh=pixel:20,20,50,80"].map(read),
            ["xywh=20,20,50,80"; 2].map(|it| Some(it.into()))
        );
        for bad in
            ["xywh=200,0,5,5", "xywh=1,1,0,5", "xywh=-1,1,5,5", "xywh=NaN,1,5,5", "xywh=1,1,5", "xywh=1,1,5,5,5", "t=1"]
        {
            assert_eq!(read(bad), None, "{bad}");
        }
    }
}
