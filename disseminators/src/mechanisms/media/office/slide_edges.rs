//! Finds the shapes that lie wholly beside their slide, where authors park what the audience is not to see.

use std::collections::HashMap;

use repo_core::formats::office::Tag;

/// PowerPoint's unit of length, to each of OpenDocument's.
const UNITS: [(&str, f64); 5] = [("cm", 360_000.0), ("mm", 36_000.0), ("in", 914_400.0), ("pt", 12_700.0), ("", 1.0)];

type Pair = [f64; 2];

#[derive(Default)]
pub(super) struct SlideEdges {
    size: Option<Pair>,
    /// In OpenDocument, a slide names a master page, which names a layout, which has a size.
    sizes: HashMap<String, Pair>,
    latest_layout: String,
    /// In PowerPoint, a shape's corner comes before its extent, and a group's shapes are placed within the group.
    corner: Option<Pair>,
    open_groups: usize,
    is_frame: bool,
}

fn pair(tag: Tag<'_>, names: [&str; 2]) -> Option<Pair> {
    let length =
        |text: String| UNITS.iter().find_map(|(unit, size)| Some(text.strip_suffix(unit)?.parse::<f64>().ok()? * size));
    Some([length(tag.attribute(names[0])?)?, length(tag.attribute(names[1])?)?])
}

impl SlideEdges {
    /// Takes each start tag of a part that declares the size of slides.
    pub(super) fn declare(&mut self, name: &str, tag: Tag<'_>) {
        let (owner, size) = match name {
            "sldSz" => return self.size = pair(tag, ["cx", "cy"]),
            "page-layout" => return self.latest_layout = tag.attribute("name").unwrap_or_default(),
            "page-layout-properties" => (Some(self.latest_layout.clone()), pair(tag, ["page-width", "page-height"])),
            "master-page" => {
                (tag.attribute("name"), tag.attribute("page-layout-name").and_then(|it| self.sizes.get(&it).copied()))
            }
            _ => return,
        };
        self.sizes.extend(owner.zip(size));
    }

    /// If this tag puts a shape beside the slide, how many elements are open from that shape down to the tag.
    pub(super) fn open(&mut self, name: &str, tag: Tag<'_>) -> Option<usize> {
        match name {
            "page" => self.size = tag.attribute("master-page-name").and_then(|it| self.sizes.get(&it).copied()),
            "grpSp" => self.open_groups += 1,
            "sp" | "graphicFrame" | "pic" | "cxnSp" | "grpSpPr" => self.is_frame = name == "graphicFrame",
            "off" => self.corner = pair(tag, ["x", "y"]).filter(|_| self.open_groups == 0),
            _ => {}
        }
        let size = self.size?;
        let (corner, extent, depth) = match name {
            "ext" => (self.corner.take()?, pair(tag, ["cx", "cy"])?, if self.is_frame { 3 } else { 4 }),
            _ => (pair(tag, ["x", "y"])?, pair(tag, ["width", "height"])?, 1),
        };
        (0..2).any(|axis| corner[axis] >= size[axis] || corner[axis] + extent[axis] < 0.0).then_some(depth)
    }

    pub(super) fn close(&mut self, name: &str) {
        self.open_groups = self.open_groups.saturating_sub(usize::from(name == "grpSp"));
    }
}
