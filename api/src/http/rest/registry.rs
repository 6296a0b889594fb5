//! What administrators register: structoid types, interfaces and mechanisms.

use actix_multipart::Multipart;
use actix_web::HttpResponse;
use actix_web::http::header::CONTENT_TYPE;
use content_models::{Needs, Parameter, RoleType, StructoidType};
use disseminators::{Addresses, KnownInterface, MAX_MODULE_BYTES, Registered};
use futures_util::TryStreamExt;
use repo_core::formats::text;
use repo_core::{Handle, LockGuard};
use serde::Serialize;
use utoipa::ToSchema;

use super::declarations::hold;
use super::models::MAX_DECLARATION_BYTES;
use super::paging::List;
use crate::http::problem::{Code, Problem};
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

routes![
    list_types: Anyone,
    get_type: Anyone,
    put_type: Admin,
    delete_type: Admin,
    list_interfaces: Anyone,
    get_interface: Anyone,
    put_interface: Admin,
    delete_interface: Admin,
    list_mechanisms: Admin,
    get_mechanism: Admin,
    put_mechanism: Admin,
    delete_mechanism: Admin,
];

#[derive(Serialize, ToSchema)]
#[schema(as = StructoidType)]
pub(in crate::http) struct TypeJson<'a> {
    name: &'a str,
    label: &'a str,
    description: &'a str,
    /// With `xml_name`, its `xsi:type`.
    namespace: &'a str,
    xml_name: &'a str,
    built_in: bool,
    /// The content model from which the type is derived, if any.
    model: Option<&'a str>,
    /// In order. Each has a `name`, `required`, `repeated`, `qualifiers`, `media_types` and the `roles` that it groups.
    #[schema(value_type = Vec<Object>)]
    roles: &'a [RoleType],
    /// The addresses of its XML Schema and its Schematron.
    schema: String,
    schematron: String,
}

impl<'a> TypeJson<'a> {
    fn new(addresses: &Addresses, kind: &'a StructoidType) -> Self {
        let address = |ending| format!("{}/schemas/{}.structoid.{ending}", addresses.base(), kind.name);
        Self {
            name: kind.name.as_str(),
            label: &kind.label,
            description: &kind.description,
            namespace: &kind.namespace,
            xml_name: kind.xml_name.as_str(),
            built_in: kind.is_built_in,
            model: kind.model.as_ref().map(|model| model.as_str()),
            roles: &kind.roles,
            schema: address("xsd"),
            schematron: address("sch"),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = Interface)]
pub(in crate::http) struct InterfaceJson<'a> {
    name: &'a str,
    label: &'a str,
    uri: Option<&'a str>,
    /// Its name in asset action packages.
    group: Option<&'a str>,
    built_in: bool,
    methods: Vec<InterfaceMethodJson<'a>>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = InterfaceMethod)]
struct InterfaceMethodJson<'a> {
    name: &'a str,
    label: &'a str,
    format: Option<&'a str>,
    /// Whether calling the method needs `full` access.
    full: bool,
    /// Each has a `name`, `label`, `type`, `required`, `default`, `one_of`, `min` and `max`.
    #[schema(value_type = Vec<Object>)]
    parameters: &'a [Parameter],
}

impl<'a> From<&'a KnownInterface> for InterfaceJson<'a> {
    fn from(KnownInterface { interface, is_built_in, .. }: &'a KnownInterface) -> Self {
        let methods = interface.methods.iter().map(|method| InterfaceMethodJson {
            name: &method.name,
            label: &method.label,
            format: method.format.as_ref().map(|format| format.as_str()),
            full: method.full,
            parameters: &method.parameters,
        });
        let (uri, group) = (interface.uri.as_deref(), interface.group.as_deref());
        Self {
            name: &interface.name,
            label: &interface.label,
            uri,
            group,
            built_in: *is_built_in,
            methods: methods.collect(),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = Mechanism)]
pub(in crate::http) struct MechanismJson<'a> {
    name: &'a str,
    label: &'a str,
    description: &'a str,
    uri: Option<&'a str>,
    interface: &'a str,
    /// `builtin`, `service` or `module`.
    kind: &'a str,
    /// `sha256:` and the digest of its module.
    module: Option<&'a str>,
    /// The structoid `type`s that it takes, and the `roles` that it needs.
    #[schema(value_type = Object)]
    needs: &'a Needs,
    groups: Vec<&'a str>,
    languages: &'a [String],
    dynamic: bool,
}

impl<'a> From<&'a Registered> for MechanismJson<'a> {
    fn from(mechanism: &'a Registered) -> Self {
        let declared = &mechanism.declared;
        Self {
            name: mechanism.name.as_str(),
            label: mechanism.label(),
            description: &declared.description,
            uri: declared.uri.as_deref(),
            interface: declared.interface.as_str(),
            kind: mechanism.kind(),
            module: mechanism.module_digest(),
            needs: &declared.needs,
            groups: declared.groups.iter().map(|group| group.as_str()).collect(),
            languages: &declared.languages,
            dynamic: declared.dynamic,
        }
    }
}

/// Sends a declaration's source text, or `json` if it has no source or `Accept` asks for JSON.
fn declaration(ctx: &RequestContext, source: Option<&str>, json: &impl Serialize) -> Reply {
    let response = match source.filter(|_| !ctx.accepts("application/json")) {
        Some(source) if source.trim_start().starts_with('{') => send::document(ctx, "application/json", source.into()),
        Some(source) => send::document(ctx, "application/toml", source.into()),
        None => send::json(ctx, json),
    };
    response.map(send::by_accept)
}

/// List the structoid types
#[utoipa::path(get, path = "/structoid-types", responses((status = 200, description = "The types", body = inline(List<TypeJson>))))]
async fn list_types(ctx: RequestContext) -> Reply {
    send::json(
        &ctx,
        &List::whole(ctx.app.models.structoid_types().iter().map(|kind| TypeJson::new(ctx.app.addresses(), kind))),
    )
}

/// Read a structoid type
#[utoipa::path(get, path = "/structoid-types/{type}",
    responses((status = 200, description = "Its declaration, or JSON by `Accept`", content(("application/toml"), ("application/json")))),
)]
async fn get_type(ctx: RequestContext) -> Reply {
    let kind = ctx.app.models.structoid_type(&ctx.segment("type")?)?;
    declaration(&ctx, kind.source.as_deref(), &TypeJson::new(ctx.app.addresses(), &kind))
}

/// Add or replace a structoid type
///
/// A replacement must fit every structoid of the type.
#[utoipa::path(put, path = "/structoid-types/{type}", request_body(content(("application/toml"), ("application/json"))),
    responses((status = 201, description = "Added", body = TypeJson), (status = 200, description = "Replaced", body = TypeJson)),
)]
async fn put_type(mut ctx: RequestContext) -> Reply {
    let (name, source) = (ctx.segment::<Handle>("type")?, ctx.body()?.text(MAX_DECLARATION_BYTES).await?);
    let _guard = hold_type(&ctx, &name).await?;
    let formats = ctx.app.disseminator.formats();
    let is_new = ctx.app.models.store_type(&ctx.app.repository, &*formats, &ctx.caller, name.clone(), &source).await?;
    Ok(send::put(is_new).json(TypeJson::new(ctx.app.addresses(), ctx.app.models.structoid_type(&name)?.as_ref())))
}

/// Remove a structoid type that no object has
#[utoipa::path(delete, path = "/structoid-types/{type}", responses((status = 204, description = "Done")))]
async fn delete_type(ctx: RequestContext) -> Reply {
    let name = ctx.segment("type")?;
    let _guard = hold_type(&ctx, &name).await?;
    ctx.app.models.remove_type(&ctx.app.repository, &ctx.caller, &name).await?;
    Ok(HttpResponse::NoContent().finish())
}

/// List the interfaces
#[utoipa::path(get, path = "/interfaces", responses((status = 200, description = "The interfaces", body = inline(List<InterfaceJson>))))]
async fn list_interfaces(ctx: RequestContext) -> Reply {
    send::json(&ctx, &List::whole(ctx.app.disseminator.registry().interfaces().iter().map(InterfaceJson::from)))
}

/// Read an interface
#[utoipa::path(get, path = "/interfaces/{interface}",
    responses((status = 200, description = "Its declaration, or JSON by `Accept`", content(("application/toml"), ("application/json")))),
)]
async fn get_interface(ctx: RequestContext) -> Reply {
    let known = ctx.app.disseminator.registry().interface(&ctx.segment("interface")?)?;
    declaration(&ctx, known.source.as_deref(), &InterfaceJson::from(&known))
}

/// Add or replace an interface
#[utoipa::path(put, path = "/interfaces/{interface}", request_body(content(("application/toml"), ("application/json"))),
    responses((status = 201, description = "Added", body = InterfaceJson), (status = 200, description = "Replaced", body = InterfaceJson)),
)]
async fn put_interface(mut ctx: RequestContext) -> Reply {
    let (name, source) = (ctx.segment("interface")?, ctx.body()?.text(MAX_DECLARATION_BYTES).await?);
    let registry = ctx.app.disseminator.registry();
    let _guard = hold_interface(&ctx, &name).await?;
    let is_new = registry.put_interface(&ctx.caller, &name, &source).await?;
    Ok(send::put(is_new).json(InterfaceJson::from(&registry.interface(&name)?)))
}

/// Remove an interface that no mechanism carries out
#[utoipa::path(delete, path = "/interfaces/{interface}", responses((status = 204, description = "Done")))]
async fn delete_interface(ctx: RequestContext) -> Reply {
    let name = ctx.segment("interface")?;
    let _guard = hold_interface(&ctx, &name).await?;
    ctx.app.disseminator.registry().remove_interface(&ctx.caller, &name).await?;
    Ok(HttpResponse::NoContent().finish())
}

/// List the registered mechanisms
#[utoipa::path(get, path = "/mechanisms", responses((status = 200, description = "The mechanisms", body = inline(List<MechanismJson>))))]
async fn list_mechanisms(ctx: RequestContext) -> Reply {
    let all = ctx.app.disseminator.registry().mechanisms(&ctx.caller)?;
    send::json(&ctx, &List::whole(all.iter().map(|mechanism| MechanismJson::from(&**mechanism))))
}

/// Read a mechanism
#[utoipa::path(get, path = "/mechanisms/{mechanism}",
    responses((status = 200, description = "Its declaration, or JSON by `Accept`", content(("application/toml"), ("application/json")))),
)]
async fn get_mechanism(ctx: RequestContext) -> Reply {
    let mechanism = ctx.app.disseminator.registry().mechanism(&ctx.caller, &ctx.segment("mechanism")?)?;
    declaration(&ctx, Some(&mechanism.source), &MechanismJson::from(&*mechanism))
}

/// Add or replace a mechanism
///
/// Every object that meets its needs has it at once. To upload a WebAssembly module, send a form with the parts
/// `declaration` and `module`. With `If-None-Match: *`, a name that is in use is refused.
#[utoipa::path(put, path = "/mechanisms/{mechanism}",
    request_body(content(("application/toml"), ("application/json"), ("multipart/form-data"))),
    responses((status = 201, description = "Added", body = MechanismJson), (status = 200, description = "Replaced", body = MechanismJson)),
)]
async fn put_mechanism(mut ctx: RequestContext) -> Reply {
    let name = ctx.segment("mechanism")?;
    let (source, module) =
        match ctx.header(CONTENT_TYPE).is_some_and(|it| it.to_ascii_lowercase().starts_with("multipart/")) {
            true => read_form(&mut ctx).await?,
            false => (ctx.body()?.text(MAX_DECLARATION_BYTES).await?, None),
        };
    let registry = ctx.app.disseminator.registry();
    let _guard = hold_mechanism(&ctx, &name).await?;
    let is_new = registry.put_mechanism(&ctx.caller, &name, source, module).await?;
    Ok(send::put(is_new).json(MechanismJson::from(&*registry.mechanism(&ctx.caller, &name)?)))
}

async fn read_form(ctx: &mut RequestContext) -> Result<(String, Option<Vec<u8>>), Problem> {
    let (chunks, mut declaration, mut module) = (ctx.body()?.chunks, None, None);
    let (mut parts, misfit) =
        (Multipart::new(ctx.headers(), chunks), "the form's parts are declaration and, optionally, module");
    while let Some(mut part) = parts.try_next().await? {
        let (name, place, limit) = match part.name() {
            Some("declaration") if declaration.is_none() => ("declaration", &mut declaration, MAX_DECLARATION_BYTES),
            Some("module") if module.is_none() => ("module", &mut module, MAX_MODULE_BYTES),
            _ => return Err(Code::UnknownField.because(misfit)),
        };
        let bytes: &mut Vec<u8> = place.insert(Vec::new());
        while let Some(chunk) = part.try_next().await? {
            bytes.extend_from_slice(&chunk);
            if bytes.len() > limit {
                return Err(Code::TooLarge.because(format_args!("the {name} is over the limit of {limit} bytes")));
            }
        }
    }
    Ok((text::decode_strictly(&declaration.ok_or_else(|| Code::BadBody.because(misfit))?, None)?.into_owned(), module))
}

/// Remove a mechanism
#[utoipa::path(delete, path = "/mechanisms/{mechanism}", responses((status = 204, description = "Done")))]
async fn delete_mechanism(ctx: RequestContext) -> Reply {
    let name = ctx.segment("mechanism")?;
    let _guard = hold_mechanism(&ctx, &name).await?;
    ctx.app.disseminator.registry().remove_mechanism(&ctx.caller, &name).await?;
    Ok(HttpResponse::NoContent().finish())
}

async fn hold_type(ctx: &RequestContext, name: &Handle) -> Result<LockGuard, Problem> {
    hold(ctx, |app| Some(app.models.structoid_type(name).ok()?.source.clone().unwrap_or_default())).await
}

async fn hold_interface(ctx: &RequestContext, name: &Handle) -> Result<LockGuard, Problem> {
    hold(ctx, |app| {
        Some(app.disseminator.registry().interface(name).ok()?.source.as_deref().unwrap_or_default().into())
    })
    .await
}

async fn hold_mechanism(ctx: &RequestContext, name: &Handle) -> Result<LockGuard, Problem> {
    hold(ctx, |app| Some(app.disseminator.registry().mechanism(&ctx.caller, name).ok()?.source.clone())).await
}
