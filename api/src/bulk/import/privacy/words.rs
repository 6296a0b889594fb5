//! The words by which people and other systems say whether an item is public, in lower case and without accents.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

const YES: &str = "1 y yes t true x ok on granted ja j wahr waar oui o vrai si s sim verdadero verdadeiro vero tak ano igen \
                   kylla evet da sant sand да истина ναι כן نعم 是 はい 예";
const NO: &str = "0 n no f false off none refused denied declined nein falsch nee onwaar non faux falso nao nej nei ei nie ne nem hayir falskt \
                  falsk keine kein aucun aucune ninguna ninguno nenhuma nessuna geen нет ложь οχι לא لا 否 いいえ 아니오";
const TICKS: [&str; 5] = ["✓", "✔", "☑", "✅", "√"];
const CROSSES: [&str; 5] = ["✗", "✘", "☐", "❌", "✖"];
const NOT: &str =
    "not no non never dont nicht kein keine pas ne sans nao niet geen ikke inte ej nie без не without ohne sin sem";

/// Words for "public". Under such a heading, "yes" means that the row is public.
const PUBLIC: &str = "public publicly publish published publishable visible online discoverable offentlich veroffentlicht \
                      veroffentlichen oeffentlich veroeffentlicht sichtbar freigegeben freigabe publie publiee publier publique \
                      publico publica publicado publicada publicar visivel pubblico pubblica pubblicato pubblicata pubblicare \
                      visibile openbaar publiek gepubliceerd publiceren zichtbaar offentlig publicerad publiceret publisert \
                      julkinen julkaistu publiczny publiczne opublikowany opublikowane verejne verejny nyilvanos опубликовано \
                      опубликован публичныи публично 公開 公开 공개";
/// Words that mean "public" only as a whole heading or value.
const SHOWN: &str = "open openaccess live show display active enabled released release approved cleared unrestricted \
                     everyone anyone anonymous opac offen frei ouvert libre abierto aberto livre aperto libero";
/// Words for "private". Under such a heading, "yes" means that the row is not public.
const PRIVATE: &str = "private privacy hidden hide restricted restrict restriction restrictions confidential secret sensitive \
                       suppress suppressed unpublished unpublish nonpublic unlisted draft embargo embargoed withheld withhold \
                       privat vertraulich gesperrt sperre sperrfrist versteckt verborgen entwurf unveroffentlicht \
                       unveroeffentlicht nichtoffentlich geheim prive privee confidentiel confidentielle restreint masque \
                       brouillon privado privada privacidad oculto oculta confidencial restringido restringida restricciones \
                       restrito borrador rascunho privato privata riservato riservata nascosto bozza vertrouwelijk utkast \
                       yksityinen prywatny prywatne ukryty szkic soukrome черновик скрыто приватныи 非公開 非公开 下書き 草稿 私密 비공개";
/// Words that mean "private" only as a whole heading or value.
const KEPT_BACK: &str = "closed closedaccess restrictedaccess embargoedaccess internal offline inactive disabled dark staff \
                         intern interne interno geschlossen ferme cerrado fechado chiuso besloten";
/// Other systems' states in which an item is not public.
const NOT_YET_PUBLIC: &str =
    "pending future scheduled trash trashed deleted authenticated registered institution campus concept";
const WITHDRAWN: &str = "withdrawn zuruckgezogen retire retirado ritirato ingetrokken";
/// Headings whose values say who may see a row.
const ACCESS: &str = "access acess accessrights accesscondition visibility zugang zugriff zugriffsrechte sichtbarkeit acces \
                      visibilite communicabilite acceso visibilidad acesso visibilidade accesso visibilita toegang \
                      zichtbaarheid доступ видимость";
const STATUS: &str = "status state statut etat estado estatus stato tila stav статус 状態 状态 veroffentlichungsstatus \
                      publikationsstatus";
/// Headings that may be about who may see a row, or about its reuse.
const PERMISSION: &str = "permission permissions consent";
const CLOSURE: &str = "closure period reason date end until years";
/// Whole headings, under which anything but "no" is a reason not to publish.
const PERSONAL_DATA: &str =
    "data_protection data_protection_issue data_protection_issues gdpr personal_data datenschutz";
const SUITABLE: &str = "suitable suited fit ready use usable show put approved cleared allowed internet";
/// Words that are ignored in a heading.
const HEADING_FILLERS: &str = "is ist est es o dc dcterms dct field local post item record object resource page flag to for the \
                               on in en ok can be may should make do only web website site portal publication moderation workflow \
                               level rights type conditions condition governing de di du des a au yn 0 1 2 3 true false open";
/// Words which show that a heading is about something else, even if it also has a word for privacy.
const OTHER_SUBJECTS: &str = "domain copyright place where by year previously first originally copy copies file filename url link \
                              point points format template order name title label count marital conservation preservation \
                              accession loan damage after during caption captions";
const NOTES: &str = "note notes comment comments remark remarks notiz notizen bemerkung bemerkungen anmerkung anmerkungen \
                     kommentar nota notas remarque remarques commentaire opmerking opmerkingen";
const STAFF: &str = "private internal staff admin administrative confidential nonpublic hidden interne interner intern interna \
                     internas interno internes privee privada privadas";
const PEOPLE: &str = "donor submitter depositor lender";
const CONTACTS: &str = "email mail phone telephone address contact";
/// Words that are ignored in a value.
const VALUE_FILLERS: &str = "this the these collection item record material materials is are there has on to for access \
                             research researchers use known only do be yet info eu repo semantics acces acceso acesso accesso \
                             zugang a en view viewing publication";
/// States of the US and Australia, which a column named "state" is as likely to hold as publication states.
const REGIONS: &str = "alabama alaska arizona arkansas california colorado connecticut delaware florida georgia hawaii idaho \
                       illinois indiana iowa kansas kentucky louisiana maine maryland massachusetts michigan minnesota \
                       mississippi missouri montana nebraska nevada new_hampshire new_jersey new_mexico new_york north_carolina \
                       north_dakota ohio oklahoma oregon pennsylvania rhode_island south_carolina south_dakota tennessee texas \
                       utah vermont virginia washington west_virginia wisconsin wyoming al ak az ar ca co ct de dc fl ga hi id \
                       il in ia ks ky la me md ma mi mn ms mo mt ne nv nh nj nm ny nc nd oh ok or pa ri sc sd tn tx ut vt va wa \
                       wv wi wy new_south_wales queensland south_australia tasmania victoria western_australia nsw qld vic";
const PLACES: &str = "city town county country zip postcode cidade ciudad municipio pais";

pub(super) fn has(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|own| own == word)
}

/// Splits text into words, in lower case and without accents. `isPublic` is two words.
pub(super) fn words(text: &str) -> Vec<String> {
    let (mut spaced, mut is_after_lower) = (String::new(), false);
    // Kana keep their marks, and Hangul is composed again.
    let is_accent = |c: &char| is_combining_mark(*c) && *c < '\u{3000}';
    for letter in text.nfkd().filter(|c| !is_accent(c) && !"'’".contains(*c)).nfc() {
        spaced.extend((is_after_lower && letter.is_uppercase()).then_some(' '));
        spaced.extend(letter.to_lowercase());
        is_after_lower = letter.is_lowercase();
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

/// A heading's words, without the language that DSpace puts after it, such as `[en]`.
fn heading_words(heading: &str) -> Vec<String> {
    let words = words(heading.split_once('[').filter(|(name, _)| !name.is_empty()).map_or(heading, |(name, _)| name));
    // Drop a yes/no pair, as in "Public (Y/N)".
    let is_pair = |pair: &[String]| has(YES, &pair[0]) && has(NO, &pair[1]);
    match words.windows(2).position(is_pair) {
        Some(at) => [&words[..at], &words[at + 2..]].concat(),
        None => words,
    }
}

/// What a cell's value means, regardless of its heading.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Word {
    Yes,
    No,
    Public,
    Private,
    /// Another system's state, such as "pending", which counts only under a heading that is about privacy.
    NotYetPublic,
    Withdrawn,
}

pub(super) fn read_value(text: &str) -> Option<Word> {
    let (sign, all) = (text.trim().trim_end_matches('\u{fe0f}'), words(text));
    // "Yes?" is a doubt, and -1 is true in some databases and a refusal in others.
    let is_plain = !text.contains('?') && !sign.starts_with(['-', '−']);
    // A spreadsheet can write 1 as 1.00 or 1E+00.
    let number = sign.replace(',', ".").parse::<f64>().ok();
    if TICKS.contains(&sign) || number == Some(1.0) || (is_plain && has(YES, &all.join("_"))) {
        return Some(Word::Yes);
    } else if CROSSES.contains(&sign) || number == Some(0.0) || (is_plain && has(NO, &all.join("_"))) {
        return Some(Word::No);
    }
    let is_denied = all.iter().any(|word| has(NOT, word));
    let told = all.iter().filter(|word| !has(NOT, word) && !has(VALUE_FILLERS, word)).map(|word| {
        let is_in = |lists: &[&str]| lists.iter().any(|list| has(list, word));
        match () {
            () if is_in(&[PUBLIC, SHOWN]) => Some(if is_denied { Word::Private } else { Word::Public }),
            () if is_in(&[PRIVATE]) => Some(if is_denied { Word::Public } else { Word::Private }),
            () if is_denied => None,
            () if is_in(&[KEPT_BACK]) => Some(Word::Private),
            () if is_in(&[NOT_YET_PUBLIC]) => Some(Word::NotYetPublic),
            () => is_in(&[WITHDRAWN]).then_some(Word::Withdrawn),
        }
    });
    match &told.collect::<Option<Vec<_>>>()?[..] {
        // As in "not for publication" and "no access".
        [] => Some(Word::Private).filter(|_| is_denied && all.iter().any(|it| it == "publication" || it == "access")),
        // In "No, private", the "no" does not negate "private".
        [Word::Public, ..] if !is_plain || (is_denied && text.contains([',', ';', ':', '(', '-', '–', '/'])) => None,
        [first, rest @ ..] => rest.iter().all(|other| other == first).then_some(*first),
    }
}

/// The question that a column's heading asks of each row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Question {
    IsPublic,
    IsPrivate,
    Status,
    Access,
}

/// Returns the heading's question, and whether that is certain because the heading has no unrelated word.
pub(super) fn read_heading(heading: &str) -> Option<(Question, bool)> {
    let all = heading_words(heading);
    let any = |list: &str| all.iter().any(|word| has(list, word));
    let is_all = |lists: &[&str]| {
        let is_known = |word: &String| [HEADING_FILLERS, NOT].iter().chain(lists).any(|list| has(list, word));
        all.iter().all(is_known)
    };
    let (is_denied, is_access) = (any(NOT), any(ACCESS));
    // As in "Closed by donor" and "Closed until".
    let is_closed = all.first().is_some_and(|word| has("closed withheld restricted", word)) && any("by until");
    // An archive's reasons to close a record. "Closure" alone can be a binding's clasp.
    let is_of_closure =
        (any("closure") && all.len() > 1 && is_all(&[CLOSURE, STATUS])) || has(PERSONAL_DATA, &all.join("_"));
    let question = match () {
        () if is_of_closure => return Some((Question::IsPrivate, true)),
        // As in "Copyright cleared".
        () if any("cleared clearance") && any("copyright rights") => {
            return Some((if is_denied { Question::IsPrivate } else { Question::IsPublic }, false));
        }
        () if is_closed && !all.iter().any(|word| word != "by" && has(OTHER_SUBJECTS, word)) => Question::IsPrivate,
        () if any(OTHER_SUBJECTS) || is_for_staff(heading) => return None,
        // As in "Access no.", for an accession's number.
        () if all.last().is_some_and(|word| has("no nr number", word)) => return None,
        () if any(PRIVATE)
            || any(WITHDRAWN)
            || (any(KEPT_BACK) && is_all(&[KEPT_BACK, ACCESS]) && all != ["staff"]) =>
        {
            if is_denied {
                Question::IsPublic
            } else {
                Question::IsPrivate
            }
        }
        () if any(PUBLIC) || (any(SHOWN) && is_all(&[SHOWN, ACCESS])) => {
            if is_denied {
                Question::IsPrivate
            } else {
                Question::IsPublic
            }
        }
        () if is_access && is_denied => Question::IsPrivate,
        () if is_access => Question::Access,
        () if any(STATUS) => Question::Status,
        // As in "OK for web".
        () if any("web website portal internet") && is_all(&[SUITABLE]) => return Some((Question::IsPublic, false)),
        () => return any(PERMISSION).then_some((Question::Access, false)),
    };
    // "Access note" is certainly about access, but "Public note" may be just a note.
    let notes = if is_access || any("restriction restrictions embargo") { NOTES } else { "" };
    let dates = if any("embargo embargoed restricted closed") { "date until end terms lift" } else { "" };
    Some((question, is_all(&[PUBLIC, SHOWN, PRIVATE, KEPT_BACK, WITHDRAWN, ACCESS, STATUS, notes, dates])))
}

/// Whether a date under the heading is the day from which the row is public.
pub(super) fn takes_a_date(heading: &str) -> bool {
    let is_one = |word: &String| has(PUBLIC, word) || has("embargo embargoed sperrfrist until release released", word);
    heading_words(heading).iter().any(is_one)
}

/// Whether the column holds notes for staff, or contact details such as a donor's.
pub(in crate::bulk::import) fn is_for_staff(heading: &str) -> bool {
    let all = heading_words(heading);
    let any = |list: &str| all.iter().any(|word| has(list, word));
    (any(NOTES) && any(STAFF)) || (any(PEOPLE) && any(CONTACTS)) || (any("provenance") && any("description"))
}

/// Whether the text is DSpace's provenance log, which names who deposited and approved an item, with their addresses.
pub(in crate::bulk::import) fn is_deposit_log(text: &str) -> bool {
    let starts = ["Submitted by ", "Approved for entry into archive by ", "Rejected by ", "Item withdrawn by "];
    text.contains("Made available in DSpace") || (text.contains('@') && starts.iter().any(|start| text.contains(start)))
}

pub(super) fn is_region(text: &str) -> bool {
    has(REGIONS, &words(text).join("_"))
}

pub(super) fn is_place(heading: &str) -> bool {
    heading_words(heading).iter().any(|word| has(PLACES, word))
}

/// Whether the name of a file or a folder warns against publishing it. "Private Smith" does not.
pub(super) fn warns(name: &str) -> bool {
    let joined = format!("_{}_", words(name).join("_"));
    let phrases =
        "do_not_publish dont_publish not_for_publication not_public staff_only confidential embargoed vertraulich";
    let whole = [
        "private",
        "restricted",
        "unpublished",
        "drafts",
        "hidden",
        "embargo",
        "privat",
        "gesperrt",
        "prive",
        "privado",
    ];
    phrases.split(' ').any(|phrase| joined.contains(&format!("_{phrase}_")))
        || whole.contains(&joined.trim_matches('_'))
}
