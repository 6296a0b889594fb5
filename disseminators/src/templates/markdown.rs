//! Shows what staff have written in Markdown.

use pulldown_cmark::{Event, HeadingLevel, Parser, Tag, TagEnd, TextMergeStream, html};
use repo_core::is_web_address;

use super::links::linked;

/// A page has its own first-level heading, and styles for two more.
fn below_title(level: HeadingLevel) -> HeadingLevel {
    level.clamp(HeadingLevel::H2, HeadingLevel::H3)
}

/// Markdown as HTML. Any HTML in it stays text, a picture becomes a link, and a link that could run script leads nowhere.
pub(super) fn to_html(text: &str) -> String {
    let as_text = Parser::new(text).into_offset_iter().map(|(event, typed)| match event {
        Event::Html(text) | Event::InlineHtml(text) => Event::Text(text),
        // An entity is HTML too.
        Event::Text(_) if text[typed.clone()].starts_with('&') => Event::Text(text[typed].into()),
        other => other,
    });
    let (mut open_links, mut written) = (0, String::new());
    let events = TextMergeStream::new(as_text).map(|event| match event {
        Event::Start(Tag::Link { link_type, dest_url, title, id } | Tag::Image { link_type, dest_url, title, id }) => {
            let is_safe = is_web_address(&dest_url) || dest_url.starts_with("mailto:") || dest_url.starts_with('/');
            let dest_url = if is_safe || !dest_url.contains(':') { dest_url } else { "".into() };
            open_links += 1;
            Event::Start(Tag::Link { link_type, dest_url, title, id })
        }
        Event::End(TagEnd::Link | TagEnd::Image) => {
            open_links -= 1;
            Event::End(TagEnd::Link)
        }
        Event::Start(Tag::Heading { level, id, classes, attrs }) => {
            Event::Start(Tag::Heading { level: below_title(level), id, classes, attrs })
        }
        Event::End(TagEnd::Heading(level)) => Event::End(TagEnd::Heading(below_title(level))),
        Event::Start(Tag::HtmlBlock) => Event::Start(Tag::Paragraph),
        Event::End(TagEnd::HtmlBlock) => Event::End(TagEnd::Paragraph),
        // People expect the lines of an address to stay as they typed them.
        Event::SoftBreak => Event::HardBreak,
        Event::Text(text) if open_links == 0 => Event::InlineHtml(linked(&text).into()),
        other => other,
    });
    html::push_html(&mut written, events);
    written
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markdown_is_obeyed_and_html_and_script_are_not() {
        for (text, expected) in [
            ("# Visit\n- **Now**", "<h2>Visit</h2><ul><li><strong>Now</strong></li></ul>"),
            ("[The map](/id/t:1)", "<p><a href=\"/id/t:1\">The map</a></p>"),
            ("<a@example.org>", "<p><a href=\"mailto:a@example.org\">a@example.org</a></p>"),
            ("![A](https://example.org/a)", "<p><a href=\"https://example.org/a\">A</a></p>"),
            ("[A](JavaScript&#58;x)", "<p><a href=\"\">A</a></p>"),
            ("<script>x</script>", "<p>&lt;script&gt;x&lt;/script&gt;</p>"),
            ("A & B &lt; C", "<p>A &amp; B &amp;lt; C</p>"),
            ("[<i>](a) `<b>`", "<p><a href=\"a\">&lt;i&gt;</a> <code>&lt;b&gt;</code></p>"),
        ] {
            assert_eq!(to_html(text).replace('\n', ""), expected);
        }
        assert!(to_html("See https://example.org/a_b_c").contains("href=\"https://example.org/a_b_c\""));
    }
}
