//! Reads the table of contents that is stored with a book: lines of text, or XML in the shape that `getTOC` gives.

use repo_core::formats::xml::{Element, parse_document};

use crate::mechanisms::media::contents::Entry;

/// Parses a table of contents. Entries that name no page of the book are left out.
pub(super) fn read(text: &str, pages: u32) -> Result<Vec<Entry<u32>>, String> {
    let (mut entries, start) = (Vec::new(), text.trim_start());
    if start.starts_with('<') {
        // Drop the XML declaration: the text is already decoded, whatever encoding that names.
        let document =
            start.strip_prefix("<?xml").and_then(|rest| rest.split_once("?>")).map_or(start, |(_, rest)| rest);
        let root = parse_document(document.as_bytes(), |name| format!("&{name};"));
        divisions(&root.map_err(|cause| format!("its table of contents cannot be read: {cause}"))?, 0, &mut entries);
    } else {
        entries.extend(text.lines().filter_map(line));
    }
    entries.retain(|entry| (1..=pages).contains(&entry.target));
    Ok(entries)
}

/// Parses a line that has a heading and then its page number. Indenting a line nests it under the one before.
fn line(line: &str) -> Option<Entry<u32>> {
    let (line, indent) = (line.trim(), &line[..line.len() - line.trim_start().len()]);
    let (label, page) = line.split_at(line.trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let label = label.trim_end_matches(|c: char| c.is_whitespace() || ".,;:|…".contains(c));
    let label = label.strip_prefix('"').and_then(|inner| inner.strip_suffix('"')).unwrap_or(label);
    let depth = indent.chars().map(|c| if c == '\t' { 2 } else { 1 }).sum();
    Some(Entry { label: label.to_owned(), target: page.parse().ok()?, depth }).filter(|_| !label.is_empty())
}

fn divisions(parent: &Element, depth: usize, entries: &mut Vec<Entry<u32>>) {
    for division in parent.elements().filter(|element| element.local_name() == "div") {
        let linked = || division.attribute("", "xlink")?.rsplit_once("pageID=").map(|(_, page)| page);
        let target = division.attribute("", "page").or_else(linked).and_then(|page| page.trim().parse().ok());
        let head = division.elements().find(|element| element.local_name() == "head");
        let label = head.map(|head| head.text().split_whitespace().collect::<Vec<_>>().join(" "));
        entries.extend(label.zip(target).map(|(label, target)| Entry { label, target, depth }));
        divisions(division, depth + 1, entries);
    }
}

#[cfg(test)]
mod tests {
    use super::read;

    fn shape(text: &str) -> Vec<(String, u32, bool)> {
        read(text, 40).unwrap().into_iter().map(|entry| (entry.label, entry.target, entry.depth > 0)).collect()
    }

    #[test]
    fn lines_and_xml_give_the_same_contents() {
        let expected = [("Part 1".into(), 3, false), ("The mill, 1901".into(), 5, true), ("Index".into(), 40, false)];
        assert_eq!(shape("CONTENTS\n\nPart 1 ..... 3\n  The mill, 1901\t5\n\"Index\",40\nLost 41\n"), expected);
        let xml = "<?xml version='1.0' encoding='UTF-16'?><div type='toc'><head>Contents</head><div page='3'><head>Part 1</head>\
            <div xlink='x?pageID=5'><head>The mill,\n1901</head></div></div><div page='40'><head>Index</head></div></div>";
        assert_eq!(shape(xml), expected);
    }
}
