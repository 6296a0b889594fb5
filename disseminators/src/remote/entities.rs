//! Named characters, for other people's XML that uses them without declaring them.

/// TEI P4 takes its characters from the ISO entity sets, whose names HTML has kept. Any other name is shown in brackets.
pub(crate) fn entity(name: &str) -> String {
    match html5ever::data::NAMED_ENTITIES.get(format!("{name};").as_str()) {
        Some(&(first, second)) => {
            [first, second].into_iter().filter(|code| *code != 0).filter_map(char::from_u32).collect()
        }
        None => format!("[{name}]"),
    }
}
