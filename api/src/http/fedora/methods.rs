//! Disseminations in the Fedora API: of service deployments, of Trilby's interfaces, and of the default disseminator.

use actix_web::http::StatusCode;
use disseminators::{MethodCall, ServiceCall};
use repo_core::formats::xml::Writer;
use repo_core::{Object, Pid, Timestamp};

use super::documents::METHODS;
use super::page::{Page, link, text};
use super::{datastreams, objects};
use crate::http::problem::{Code, Problem};
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send::{self, relay};

const DEFAULT_DEFINITION: &str = "fedora-system:3";
const DEFAULT_METHODS: [&str; 4] = ["viewObjectProfile", "viewMethodIndex", "viewItemIndex", "viewDublinCore"];
/// This prefix and the name of a Trilby interface form the PID of that interface's service definition.
const OWN_PREFIX: &str = "trilby:";

routes![fedora_list_methods: Anyone, fedora_definition_methods: Anyone, fedora_disseminate: Anyone];

struct Method {
    definition: String,
    name: String,
    parameters: Vec<Parameter>,
}

#[derive(Default)]
struct Parameter {
    name: String,
    label: String,
    default: String,
    is_required: bool,
    one_of: Vec<String>,
}

/// Lists all of an object's methods, grouped by service definition, with the default disseminator's last.
async fn all_methods(ctx: &RequestContext, object: &Object) -> Result<Vec<Method>, Problem> {
    let mut all = Vec::new();
    for definition in ctx.app.models.service_definitions(&ctx.app.repository, &ctx.caller, object).await? {
        all.extend(definition.methods.into_iter().map(|method| {
            let parameters = method.parameters.into_iter().map(|it| Parameter {
                name: it.name,
                label: it.label,
                default: it.default,
                is_required: it.is_required,
                one_of: it.one_of,
            });
            Method { definition: definition.pid.to_string(), name: method.name, parameters: parameters.collect() }
        }));
    }
    all.extend(ctx.app.disseminator.offers(&ctx.caller, object, ctx.call(""))?.into_iter().map(|offer| {
        let parameters = offer.parameters.into_iter().map(|(name, one_of)| Parameter {
            is_required: offer.required.contains(&name),
            name,
            one_of,
            ..Parameter::default()
        });
        Method {
            definition: format!("{OWN_PREFIX}{}", offer.interface),
            name: offer.name,
            parameters: parameters.collect(),
        }
    }));
    all.extend(DEFAULT_METHODS.map(|name| Method {
        definition: DEFAULT_DEFINITION.into(),
        name: name.into(),
        parameters: Vec::new(),
    }));
    Ok(all)
}

/// List an object's methods
#[utoipa::path(get, path = "/fedora/objects/{pid}/methods", responses((status = 200, description = "objectMethods", content(("text/xml"), ("text/html")))))]
pub(super) async fn fedora_list_methods(ctx: RequestContext) -> Reply {
    list(&ctx, None).await
}

/// List the methods of one service definition
#[utoipa::path(get, path = "/fedora/objects/{pid}/methods/{sdef}", responses((status = 200, description = "objectMethods", content(("text/xml"), ("text/html")))))]
async fn fedora_definition_methods(ctx: RequestContext) -> Reply {
    list(&ctx, Some(ctx.segment("sdef")?)).await
}

async fn list(ctx: &RequestContext, only: Option<Pid>) -> Reply {
    let (object, as_of) = (ctx.fedora_object().await?, ctx.as_of_date()?.map(|time| time.to_string()));
    let mut methods = all_methods(ctx, &object).await?;
    methods.retain(|method| only.as_ref().is_none_or(|pid| pid.as_str() == method.definition));
    if let Some(definition) = only.as_ref().filter(|_| methods.is_empty()) {
        return Err(Code::NoSuchRoute.because(format_args!("{} has no service definition {definition}", object.pid())));
    } else if !ctx.wants_xml() {
        return index(ctx, &object, &methods, Page::new("List Methods HTML Presentation", "List Methods"));
    }
    let attributes = [
        ("pid", Some(object.pid().as_str())),
        ("sDef", only.as_ref().map(Pid::as_str)),
        ("asOfDateTime", as_of.as_deref()),
        ("baseURL", Some(ctx.app.site.base())),
    ];
    METHODS.send(ctx, &attributes, |out| {
        for run in methods.chunk_by(|one, other| one.definition == other.definition) {
            out.open_spaced("sDef", &[("pid", &run[0].definition)]);
            run.iter().for_each(|method| write_method(out, method));
            out.close("sDef");
        }
    })
}

fn write_method(out: &mut Writer, method: &Method) {
    out.open_spaced("method", &[("name", &method.name)]);
    for Parameter { name, label, default, is_required, one_of } in &method.parameters {
        let required = is_required.to_string();
        out.open_spaced(
            "methodParm",
            &[("parmName", name), ("parmDefaultValue", default), ("parmRequired", &required), ("parmLabel", label)],
        );
        if !one_of.is_empty() {
            out.group("methodParmDomain", one_of.iter().map(|value| ("methodParmValue", value)));
        }
        out.close("methodParm");
    }
    out.close("method");
}

fn index(ctx: &RequestContext, object: &Object, methods: &[Method], page: Page) -> Reply {
    let rows = methods.iter().map(|Method { definition, name, parameters }| {
        let address = format!("{}/methods/{}/{name}", ctx.app.site.object(object.pid()), Pid::text_in_path(definition));
        let required = parameters.iter().filter(|it| it.is_required).map(|it| (it.name.as_str(), it.default.as_str()));
        let names = Vec::from_iter(parameters.iter().map(|parameter| parameter.name.as_str())).join(", ");
        vec![text(definition), link(name, disseminators::Addresses::with_query(address, required)), text(names)]
    });
    page.about(ctx, object).table(&["Service definition", "Method", "Parameters"], rows).send(ctx)
}

/// Run a method
///
/// Every parameter but `asOfDateTime` is the method's. Our own interfaces are definitions such as `trilby:default`.
#[utoipa::path(get, path = "/fedora/objects/{pid}/methods/{sdef}/{method}", responses((status = 200, description = "The result", content_type = "*/*")))]
async fn fedora_disseminate(ctx: RequestContext) -> Reply {
    run(&ctx, &ctx.segment("sdef")?, &ctx.segment_text("method"), ctx.as_of_date()?, StatusCode::TEMPORARY_REDIRECT)
        .await
}

pub(super) async fn run(
    ctx: &RequestContext,
    definition: &Pid,
    method: &str,
    as_of: Option<Timestamp>,
    redirect: StatusCode,
) -> Reply {
    let object = ctx.fedora().as_of(ctx.fedora_object().await?, as_of).await?;
    let arguments = Vec::from_iter(ctx.query.iter().filter(|(name, _)| name != "asOfDateTime").cloned());
    if definition.as_str() == DEFAULT_DEFINITION {
        return view(ctx, &object, method, as_of).await;
    }
    let is_known = |name: &str| name.parse().is_ok_and(|name| ctx.app.disseminator.registry().interface(&name).is_ok());
    let is_ours = |name: &&str| object.origin().is_some() || is_known(name);
    match definition.as_str().strip_prefix(OWN_PREFIX).filter(is_ours) {
        Some(interface) => {
            let path = format!("{interface}/{method}");
            let call = MethodCall { arguments: &arguments, ..ctx.call(&path) };
            send::dissemination(ctx, ctx.app.disseminator.plan(&ctx.caller, &object, call)?).await
        }
        None => {
            let call = ServiceCall { definition, method, arguments: &arguments, as_of };
            relay::service(ctx, ctx.app.disseminator.service_address(&ctx.caller, &object, call).await?, redirect).await
        }
    }
}

async fn view(ctx: &RequestContext, object: &Object, method: &str, as_of: Option<Timestamp>) -> Reply {
    match method {
        "viewObjectProfile" => objects::profile(ctx, object, as_of, false).await,
        "viewItemIndex" => {
            datastreams::index(ctx, object, as_of, Page::new("Object Items HTML Presentation", "Item Index View"))
        }
        "viewMethodIndex" => {
            let page = Page::new("Object Methods HTML Presentation", "Method Index View");
            index(ctx, object, &all_methods(ctx, object).await?, page)
        }
        "viewDublinCore" => {
            let values = object
                .dc()
                .iter()
                .flat_map(|(element, values)| values.iter().map(move |it| (element.name(), &it.text)));
            Page::new("Dublin Core HTML Presentation", "Dublin Core View").about(ctx, object).facts(values).send(ctx)
        }
        _ => {
            Err(Code::MethodNotFound
                .because(format_args!("{DEFAULT_DEFINITION} has only {}", DEFAULT_METHODS.join(", "))))
        }
    }
}
