//! A streaming XML reader for FOXML of any size. It holds at most one tag or one inline document in memory.

use std::collections::{BTreeSet, HashMap};
use std::io::{self, BufRead, BufReader, Cursor, Read};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;
use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};

use super::NAMESPACE;
use super::inline::{MAX_BYTES, resolve};
use crate::Error;
use crate::error::FedoraError;
use crate::formats::text::TextEncoding;
use crate::formats::xml::{self, clean, escape};

const MAX_DEPTH: usize = 1000;
const SAMPLE_BYTES: u64 = 4096;
const BUFFER_BYTES: usize = 32 << 10;

/// The start tag of an element that the reader has entered.
pub(super) struct Tag {
    pub(super) namespace: String,
    pub(super) name: String,
    attributes: Vec<(String, String)>,
}

impl Tag {
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    pub(super) fn text(&self, name: &str) -> String {
        self.get(name).unwrap_or_default().to_owned()
    }

    /// The value of an attribute in a namespace that this very element declares.
    pub(super) fn get_in(&self, namespace: &str, name: &str) -> Option<&str> {
        let (declaration, _) =
            self.attributes.iter().find(|(key, value)| key.starts_with("xmlns:") && value == namespace)?;
        self.get(&format!("{}:{name}", &declaration["xmlns:".len()..]))
    }
}

/// A reader that counts lines, and fails once it has read `room` bytes. The parser resets `room` for each piece.
struct Metered<R> {
    inner: R,
    remaining: usize,
    line: usize,
}

impl<R: Read> Read for Metered<BufReader<R>> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl<R: Read> BufRead for Metered<BufReader<R>> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        match self.remaining {
            0 => Err(io::Error::other(format!("a tag or inline XML is over the limit of {} MiB", MAX_BYTES >> 20))),
            _ => self.inner.fill_buf(),
        }
    }

    fn consume(&mut self, count: usize) {
        self.line += self.inner.buffer().iter().take(count).filter(|byte| **byte == b'\n').count();
        self.remaining = self.remaining.saturating_sub(count);
        self.inner.consume(count);
    }
}

pub(super) struct Events<'a> {
    reader: quick_xml::Reader<Metered<BufReader<Box<dyn Read + 'a>>>>,
    buffer: Vec<u8>,
    /// For each open element, the prefixes that it binds.
    scopes: Vec<Vec<(String, String)>>,
    /// Whether the element opened last is self-closing, and so has no end tag.
    is_empty: bool,
}

fn attributes(tag: &BytesStart<'_>) -> Result<Vec<(String, String)>, String> {
    let read = tag.attributes().map(|attribute| {
        let attribute = attribute.map_err(|cause| cause.to_string())?;
        let value = attribute.normalized_value(XmlVersion::Implicit1_0).map_err(|cause| cause.to_string())?;
        Ok((attribute.key.into_inner().to_owned(), clean(&value).into_owned()))
    });
    read.collect()
}

fn declared_prefix(key: &str) -> Option<&str> {
    key.strip_prefix("xmlns:").or((key == "xmlns").then_some(""))
}

impl<'a> Events<'a> {
    pub(super) fn new(mut source: impl Read + 'a) -> Result<Self, Error> {
        let (mut sample, refused) = (Vec::new(), |cause: String| FedoraError::BadDocument(cause));
        source.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample).map_err(|cause| refused(cause.to_string()))?;
        let (encoding, mark_len) = xml::encoding_of(&sample).map_err(|cause| refused(cause.to_string()))?;
        let bytes = Cursor::new(sample.split_off(mark_len)).chain(source);
        let text: Box<dyn Read> = match encoding {
            TextEncoding::Standard(encoding) if encoding == UTF_8 => Box::new(bytes),
            TextEncoding::Standard(other) => {
                Box::new(DecodeReaderBytesBuilder::new().encoding(Some(other)).build(bytes))
            }
            TextEncoding::Utf32(_) => return Err(refused("it is in UTF-32; save it as UTF-8".into()).into()),
        };
        let metered = Metered { inner: BufReader::with_capacity(BUFFER_BYTES, text), remaining: MAX_BYTES, line: 1 };
        let mut reader = quick_xml::Reader::from_reader(metered);
        reader.config_mut().check_comments = true;
        Ok(Self { reader, buffer: Vec::new(), scopes: Vec::new(), is_empty: false })
    }

    pub(super) fn fault(&self, cause: impl std::fmt::Display) -> Error {
        FedoraError::BadDocument(format!("line {}: {:.300}", self.reader.get_ref().line, cause.to_string())).into()
    }

    fn next(&mut self) -> Result<Event<'static>, Error> {
        self.buffer.clear();
        let event = self.reader.read_event_into(&mut self.buffer).map(Event::into_owned);
        match event.map_err(|cause| self.fault(cause))? {
            Event::Eof if !self.scopes.is_empty() => Err(self.fault("it is cut short")),
            event => Ok(event),
        }
    }

    fn namespace(&self, prefix: &str) -> Option<&str> {
        self.scopes.iter().rev().flatten().find(|(own, _)| own == prefix).map(|(_, namespace)| namespace.as_str())
    }

    /// Opens the next child of the current element. If there is none, closes the current element and returns `None`.
    pub(super) fn child(&mut self) -> Result<Option<Tag>, Error> {
        while !std::mem::take(&mut self.is_empty) {
            self.reader.get_mut().remaining = MAX_BYTES;
            match self.next()? {
                Event::Start(tag) => return self.open(&tag, false).map(Some),
                Event::Empty(tag) => return self.open(&tag, true).map(Some),
                Event::End(_) | Event::Eof => break,
                _ => {}
            }
        }
        self.scopes.pop();
        Ok(None)
    }

    fn open(&mut self, tag: &BytesStart<'_>, is_empty: bool) -> Result<Tag, Error> {
        if self.scopes.len() == MAX_DEPTH {
            return Err(self.fault(format_args!("it is over the limit of {MAX_DEPTH} levels of nesting")));
        }
        let attributes = attributes(tag).map_err(|cause| self.fault(cause))?;
        let declared = attributes.iter().filter_map(|(key, value)| Some((declared_prefix(key)?.into(), value.clone())));
        self.scopes.push(declared.collect());
        self.is_empty = is_empty;
        let qualified = tag.name().into_inner();
        let (prefix, name) = qualified.split_once(':').unwrap_or(("", qualified));
        Ok(Tag { namespace: self.namespace(prefix).unwrap_or_default().into(), name: name.into(), attributes })
    }

    /// Skips the rest of the current element, and closes it.
    pub(super) fn skip(&mut self) -> Result<(), Error> {
        let depth = self.scopes.len();
        while self.scopes.len() >= depth && depth > 0 {
            self.child()?;
        }
        Ok(())
    }

    /// Closes the current element, and returns its content as it was written. Namespace prefixes that only an ancestor
    /// binds are declared on each top-level element of the result.
    pub(super) fn markup(&mut self) -> Result<String, Error> {
        let (mut out, mut inner) = (String::new(), InnerScopes::default());
        while !self.is_empty {
            let event = self.next()?;
            match &event {
                Event::Start(tag) | Event::Empty(tag) => {
                    inner.open(tag, out.len()).map_err(|cause| self.fault(cause))?;
                    out.extend(["<", tag, if matches!(event, Event::Empty(_)) { "/>" } else { ">" }]);
                }
                Event::End(_) if inner.open.is_empty() => break,
                Event::End(tag) => out.extend(["</", tag, ">"]),
                Event::Text(text) => out.push_str(text),
                Event::GeneralRef(name) => {
                    resolve(name).map_err(|cause| self.fault(cause))?;
                    out.extend(["&", name, ";"]);
                }
                Event::CData(text) => out.extend(["<![CDATA[", text, "]]>"]),
                Event::Comment(text) => out.extend(["<!--", text, "-->"]),
                Event::PI(text) => out.extend(["<?", text, "?>"]),
                Event::Decl(_) | Event::DocType(_) | Event::Eof => {}
            }
            if matches!(event, Event::End(_) | Event::Empty(_))
                && let Some((place, prefixes)) = inner.close()
            {
                out.insert_str(place, &self.declarations(prefixes)?);
            }
        }
        self.is_empty = false;
        self.scopes.pop();
        Ok(clean(&out).replace("\r\n", "\n"))
    }

    fn declarations(&self, prefixes: BTreeSet<String>) -> Result<String, Error> {
        let each = prefixes.iter().map(|prefix| match (prefix.as_str(), self.namespace(prefix)) {
            // Clients make FOXML's namespace the default, but do not intend their inline XML to inherit it.
            ("", None | Some(NAMESPACE | "")) => Ok(String::new()),
            ("", Some(namespace)) => Ok(format!(" xmlns=\"{}\"", escape(namespace))),
            (_, Some(namespace)) => Ok(format!(" xmlns:{prefix}=\"{}\"", escape(namespace))),
            (_, None) => Err(self.fault(format_args!("the namespace prefix {prefix} is not declared"))),
        });
        each.collect()
    }

    /// Decodes the current element's base64, passes the bytes to `take` in chunks, and closes the element.
    pub(super) fn base64(&mut self, mut take: impl FnMut(&[u8]) -> Result<(), Error>) -> Result<(), Error> {
        let (mut digits, mut bytes, mut is_last) = (Vec::new(), Vec::new(), self.is_empty);
        while !is_last {
            self.reader.get_mut().remaining = MAX_BYTES;
            let mut stream = self.reader.stream();
            let read = stream.fill_buf().map(|piece| {
                // Character references (for line breaks) and CDATA sections are left for the parser to read as events.
                let length = piece.iter().position(|byte| b"<&".contains(byte)).unwrap_or(piece.len());
                digits.extend(piece[..length].iter().filter(|byte| !byte.is_ascii_whitespace()));
                length
            });
            match read {
                Ok(0) => match self.next()? {
                    Event::CData(text) => digits.extend(text.bytes().filter(|byte| !byte.is_ascii_whitespace())),
                    Event::GeneralRef(name) if resolve(&name).is_ok_and(|c| c.is_ascii_whitespace()) => {}
                    Event::Comment(_) => {}
                    Event::End(_) => is_last = true,
                    _ => return Err(self.fault("binaryContent holds more than base64")),
                },
                Ok(length) => stream.consume(length),
                Err(cause) => return Err(self.fault(cause)),
            }
            let whole = if is_last { digits.len() } else { digits.len() / 4 * 4 };
            bytes.clear();
            let decoded = BASE64_STANDARD.decode_vec(&digits[..whole], &mut bytes);
            decoded.map_err(|_| self.fault("binaryContent is not valid base64"))?;
            digits.drain(..whole);
            take(&bytes)?;
        }
        self.is_empty = false;
        self.scopes.pop();
        Ok(())
    }
}

/// The namespace prefixes that inline XML binds, and those that it uses without binding them.
#[derive(Default)]
struct InnerScopes {
    open: Vec<Vec<String>>,
    bound: HashMap<String, usize>,
    unbound: BTreeSet<String>,
    /// The offset in the output just after the top-level element's name, where declarations are inserted.
    place: usize,
}

impl InnerScopes {
    fn open(&mut self, tag: &BytesStart<'_>, start: usize) -> Result<(), String> {
        let (attributes, name) = (attributes(tag)?, tag.name().into_inner());
        if self.open.is_empty() {
            self.place = start + "<".len() + name.len();
        }
        let declared = Vec::from_iter(attributes.iter().filter_map(|(key, _)| declared_prefix(key)).map(String::from));
        declared.iter().for_each(|prefix| *self.bound.entry(prefix.clone()).or_default() += 1);
        self.open.push(declared);
        let of_attributes = attributes.iter().filter_map(|(key, _)| Some(key.split_once(':')?.0));
        for prefix in of_attributes.chain([name.split_once(':').map_or("", |(prefix, _)| prefix)]) {
            if !["xml", "xmlns"].contains(&prefix) && self.bound.get(prefix).is_none_or(|count| *count == 0) {
                self.unbound.insert(prefix.into());
            }
        }
        Ok(())
    }

    /// Closes an element. For a top-level one, returns the offset for its declarations and the prefixes to declare.
    fn close(&mut self) -> Option<(usize, BTreeSet<String>)> {
        for prefix in self.open.pop()? {
            self.bound.entry(prefix).and_modify(|count| *count -= 1);
        }
        self.open.is_empty().then(|| (self.place, std::mem::take(&mut self.unbound)))
    }
}
