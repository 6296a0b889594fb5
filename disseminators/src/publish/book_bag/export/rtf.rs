//! An album as Rich Text Format.

use std::fmt::Write;

use super::{Album, fitted};

/// A4 with margins of 2 cm, in twips, which are twentieths of a point.
const HEAD: &str = r"{\rtf1\ansi\ansicpg1252\deff0\uc1{\fonttbl{\f0\fswiss Arial;}{\f1\froman Georgia;}}{\colortbl;\red107\green101\blue91;}";
const PAPER: &str = r"\paperw11906\paperh16838\margl1134\margr1134\margt1134\margb1134";
const PICTURE_POINTS: (f32, f32) = (481.0, 400.0);
const HEX_LINE_BYTES: usize = 64;

/// Escapes text for RTF. Only printable ASCII is written as it is, and other characters as signed UTF-16 units.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for unit in text.encode_utf16() {
        let _ = match char::from_u32(unit.into()) {
            Some(mark @ ('\\' | '{' | '}')) => write!(escaped, "\\{mark}"),
            Some('\n') => write!(escaped, r"\line "),
            Some(plain @ ' '..='~') => write!(escaped, "{plain}"),
            Some('\0'..' ') => write!(escaped, " "),
            _ => write!(escaped, r"\u{}\'3f", unit.cast_signed()),
        };
    }
    escaped
}

pub(super) fn write(album: &Album) -> String {
    let (title, credit) = (escape(&album.title), escape(&album.credit));
    let mut lines = vec![
        format!(r"{HEAD}{{\info{{\title {title}}}}}{PAPER}"),
        format!(r"{{\footer\pard\f0\fs16\cf1 {credit}\par}}"),
        format!(r"\pard\sa360{{\f1\fs48 {title}\par}}"),
    ];
    lines.extend(album.notice.iter().map(|notice| format!(r"\pard\sa360{{\f0\fs20 {}\par}}", escape(notice))));
    for (place, plate) in album.plates.iter().enumerate() {
        let new_page = if place > 0 { r"\pagebb" } else { "" };
        lines.push(format!(r"\pard{new_page}\keepn\sa200{{\f1\fs32 {}\par}}", escape(&plate.label)));
        if let Some((jpeg, width, height)) = &plate.picture {
            let shown = fitted((*width, *height), PICTURE_POINTS);
            let [across, down] = [shown.0, shown.1].map(|points| (points * 20.0).ceil());
            lines
                .push(format!(r"\pard\sa240{{\pict\jpegblip\picw{width}\pich{height}\picwgoal{across}\pichgoal{down}"));
            lines.extend(jpeg.chunks(HEX_LINE_BYTES).map(hex::encode));
            lines.push(r"}\par".into());
        }
        for (name, value) in &plate.rows {
            let (name, value) = (escape(name), escape(value));
            lines.push(format!(r"\pard\li1600\fi-1600\tx1600\sa60{{\f0\fs20{{\cf1 {name}}}\tab {value}\par}}"));
        }
    }
    lines.push("}".into());
    lines.join("\r\n")
}

#[cfg(test)]
mod tests {
    #[test]
    fn text_cannot_become_a_control_word_and_any_script_is_kept() {
        assert_eq!(super::escape("{\\b é\n語𝄞}"), r"\{\\b \u233\'3f\line \u-30050\'3f\u-10188\'3f\u-8930\'3f\}");
    }
}
