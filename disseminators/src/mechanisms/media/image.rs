//! Still images.

use content_models::MechanismSignature;
use repo_core::MediaType;
use repo_core::formats::xml::{self, Element, Node};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::hidden_by_style::HiddenByStyle;
use crate::DisseminationError;
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{Format, Size};
use crate::derivatives::tasks::{self, JobContext, Operation, OperationEntry};
use crate::dispatch::plan::{Later, Plan, Source};
use crate::dispatch::subject::Subject;
use crate::dispatch::{Call, Mechanism};
use crate::mechanisms::grammar::{self, Medium};

const MAX_SVG_BYTES: u64 = 64 << 20;

pub(crate) struct Image;

impl Mechanism for Image {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "image", interfaces: &["basicImage", "presentation"], structoid: Some("image") }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        let (subject, settings) = (call.subject, call.subject.settings);
        Some(match call.method.name.as_str() {
            "getThumbnail" => grammar::thumb(self, subject, Size::square(settings.thumbnail_size)),
            "getScreenSize" => self.screen(subject),
            "getMaxSize" => derived(subject, Size::square(settings.max_image_size)),
            "getDynamicView" => Plan::text(MediaType::HTML, dynamic_view),
            _ => return grammar::plan(self, call),
        })
    }

    fn operations(&self) -> Vec<OperationEntry> {
        vec![OperationEntry::of::<SvgWords>()]
    }

    /// SVG is the only picture that the index asks about.
    fn searched_text(&self) -> Option<Later<String>> {
        Some(|call| Box::pin(call.subject.run_operation(SvgWords)))
    }
}

impl Medium for Image {
    fn thumb(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        derived(subject, bounds)
    }

    fn preview(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        grammar::thumb(self, subject, bounds)
    }

    fn screen(&self, subject: &Subject<'_>) -> Plan {
        derived(subject, Size::square(subject.settings.screen_size))
    }
}

fn derived(subject: &Subject<'_>, bounds: Size) -> Plan {
    let master = subject.roles.picture().map(|part| &part.version);
    let format = master.map_or(Format::Png, |master| Format::for_source(&master.file.media_type));
    Plan::picture(master.map(|master| Source::Page(master.clone(), 0)), bounds, format)
}

fn dynamic_view(call: &Call<'_>) -> Result<String, DisseminationError> {
    zoom(call, 1, &call.sibling("getScreenSize")?, &call.sibling("getWebView")?)
}

/// Renders a web page with a zooming viewer for one page. It falls back on `screen`, and its title links to `back`.
pub(super) fn zoom(
    call: &Call<'_>,
    page: u32,
    screen: &Call<'_>,
    back: &Call<'_>,
) -> Result<String, DisseminationError> {
    let subject = call.subject;
    let service = subject.settings.addresses.image_service(3, subject.object.pid(), subject.datastream.as_ref(), page);
    let page = json!({ "label": subject.label(), "service": service, "screen": screen.url(), "web_view": back.url() });
    call.render("dynamic-view.html", &page)
}

/// Reads a drawing's lettering, title and description.
#[derive(Serialize, Deserialize)]
struct SvgWords;

impl Operation for SvgWords {
    const NAME: &str = "svg";

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        fn read_styles(element: &Element, hidden: &mut HiddenByStyle) {
            if element.local_name() == "style" {
                hidden.read(&element.text());
            }
            element.elements().for_each(|child| read_styles(child, hidden));
        }
        fn words(element: &Element, hidden: &HiddenByStyle, is_lettering: bool) -> String {
            let inner = |is_lettering| {
                String::from_iter(element.children().iter().map(|node| match node {
                    Node::Element(child) => words(child, hidden, is_lettering),
                    Node::Text(text) if is_lettering => text.clone(),
                    _ => String::new(),
                }))
            };
            match element.local_name() {
                name if name == "metadata" || hidden.holds(|name| element.attribute("", name)) => String::new(),
                "text" | "title" | "desc" => inner(true) + "\n",
                // Each line of a label is placed anew, while any other span goes on with the word before it.
                "tspan" if element.attribute("", "x").is_some() => format!(" {}", inner(is_lettering)),
                _ => inner(is_lettering),
            }
        }
        let drawing = xml::parse_document(&job.input.whole(MAX_SVG_BYTES)?, |_| String::new()).map_err(JobError::of)?;
        let mut hidden = HiddenByStyle::default();
        read_styles(&drawing, &mut hidden);
        Ok(tasks::pack(&words(&drawing, &hidden, false)))
    }
}
