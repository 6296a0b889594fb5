//! Finds, among the system's fonts, one for a PDF's font that is not embedded.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use cosmic_text::fontdb::{Database, FaceInfo, ID, Style, Weight};
use cosmic_text::skrifa::{FontRef, MetadataProvider};
use hayro::hayro_interpret::InterpreterSettings;
use hayro::hayro_interpret::font::{FontData, FontQuery};
use hayro::hayro_interpret::hayro_cmap::CidFamily;
use hayro::hayro_syntax::Pdf;
use hayro::hayro_syntax::object::dict::keys;
use hayro::hayro_syntax::object::{Array, Dict, Name, Object};
use parking_lot::Mutex;

/// Adobe's character collections: each one's name, letters that its font must have, and the mark of its own forms in
/// the name of a font.
const SCRIPTS: [(&str, &str, &str); 4] =
    [("Japan1", "あ漢", "jp"), ("GB1", "汉书", "sc"), ("CNS1", "漢書", "tc"), ("Korea1", "한글", "kr")];

static SYSTEM: LazyLock<Database> = LazyLock::new(|| {
    let mut database = Database::new();
    database.load_system_fonts();
    database
});

/// A font's bytes, and its index in them if they are a collection.
type Font = (FontData, u32);

/// Settings under which a font that is not embedded is taken from the system, or else is one of the standard fourteen.
pub(crate) fn settings() -> InterpreterSettings {
    let resolve = |query: &FontQuery| match query {
        FontQuery::Standard(font) => Some(font.get_font_data()),
        FontQuery::Fallback(font) => {
            let ordering = font.character_collection.as_ref().map_or("", |collection| match collection.family {
                CidFamily::AdobeJapan1 => "Japan1",
                CidFamily::AdobeGB1 => "GB1",
                CidFamily::AdobeCNS1 => "CNS1",
                CidFamily::AdobeKorea1 => "Korea1",
                _ => "",
            });
            // DejaVu adds Greek, Cyrillic, Hebrew and Arabic to the standard fonts' Latin.
            let built_in = || (Arc::new(dejavu::sans::regular()) as FontData, 0);
            Some(find(font.post_script_name.as_deref().unwrap_or_default(), ordering).unwrap_or_else(built_in))
        }
    };
    InterpreterSettings { font_resolver: Arc::new(resolve), ..InterpreterSettings::default() }
}

fn find(name: &str, ordering: &str) -> Option<Font> {
    static LOADED: LazyLock<Mutex<HashMap<ID, Option<Font>>>> = LazyLock::new(Mutex::default);
    let named = SYSTEM.faces().find(|face| face.post_script_name == name);
    let face = named.or_else(|| for_script(ordering))?;
    let load = |bytes: &[u8], index| (Arc::new(bytes.to_vec()) as FontData, index);
    LOADED.lock().entry(face.id).or_insert_with(|| SYSTEM.with_face_data(face.id, load)).clone()
}

fn for_script(ordering: &str) -> Option<&'static FaceInfo> {
    static FACES: LazyLock<[Option<&FaceInfo>; 4]> = LazyLock::new(|| {
        SCRIPTS.map(|(_, letters, mark)| {
            let has_letters = |bytes: &[u8], index| {
                FontRef::from_index(bytes, index)
                    .is_ok_and(|font| letters.chars().all(|it| font.charmap().map(it).is_some()))
            };
            let able = SYSTEM.faces().filter(|face| SYSTEM.with_face_data(face.id, has_letters) == Some(true));
            able.min_by_key(|face| {
                let (name, is_plain) =
                    (&face.post_script_name, face.weight == Weight::NORMAL && face.style == Style::Normal);
                (!is_plain, !name.to_lowercase().contains(mark), name)
            })
        })
    });
    SCRIPTS.iter().position(|(name, ..)| *name == ordering).and_then(|position| FACES[position])
}

/// Whether the PDF has a font that is not embedded, and whose text no font here can show.
pub(super) fn lacks_one(pdf: &Pdf) -> bool {
    let is_lacking = |font: Dict<'_>| {
        let Some(inner) = font.get::<Array<'_>>(keys::DESCENDANT_FONTS).and_then(|all| all.iter::<Dict<'_>>().next())
        else {
            return false;
        };
        let descriptor = inner.get::<Dict<'_>>(keys::FONT_DESC).unwrap_or_default();
        if [keys::FONT_FILE, keys::FONT_FILE2, keys::FONT_FILE3].into_iter().any(|key| descriptor.contains_key(key)) {
            return false;
        }
        let info = inner.get::<Dict<'_>>(keys::CIDSYSTEMINFO).unwrap_or_default();
        let ordering = info.get::<hayro::hayro_syntax::object::String<'_>>(keys::ORDERING);
        let ordering = ordering.as_ref().map(|it| String::from_utf8_lossy(it.as_bytes())).unwrap_or_default();
        let name = font.get::<Name<'_>>(keys::BASE_FONT);
        let is_installed = SYSTEM.faces().any(|face| Some(&*face.post_script_name) == name.as_ref().map(Name::as_str));
        // Without a collection, only the font's own table of characters says what its glyphs are.
        let is_of_script = SCRIPTS.iter().any(|(name, ..)| *name == ordering);
        !is_installed
            && if is_of_script { for_script(&ordering).is_none() } else { !font.contains_key(keys::TO_UNICODE) }
    };
    pdf.objects().into_iter().filter_map(Object::into_dict).any(is_lacking)
}
