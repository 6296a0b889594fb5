//! Users, their groups and their tokens.

use std::collections::{BTreeMap, BTreeSet};

use actix_web::HttpResponse;
use actix_web::http::header;
use repo_core::{Caller, Error, GroupName, Role, Timestamp, Token, User, UserChange, UserName};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::paging::List;
use crate::http::problem::{Code, Problem};
use crate::http::request::body::parse_json;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

const MAX_BODY_BYTES: usize = 256 << 10;

routes![
    get_caller: Reader,
    list_users: Admin,
    add_user: Admin,
    get_user: Reader,
    change_user: Reader,
    remove_user: Admin,
    list_groups: Admin,
    list_tokens: Reader,
    add_token: Reader,
    revoke_token: Reader,
];

#[derive(Serialize, ToSchema)]
#[schema(as = User)]
pub(in crate::http) struct UserJson {
    name: String,
    /// `reader`, `editor` or `admin`.
    role: String,
    groups: Vec<String>,
}

impl From<User> for UserJson {
    fn from(User { name, role, groups, .. }: User) -> Self {
        Self {
            name: name.to_string(),
            role: role.to_string(),
            groups: groups.iter().map(ToString::to_string).collect(),
        }
    }
}

impl From<&Caller> for UserJson {
    fn from(caller: &Caller) -> Self {
        Self {
            name: caller.name().unwrap_or_default().to_owned(),
            role: caller.role().map(|role| role.to_string()).unwrap_or_default(),
            groups: caller.groups().map(ToString::to_string).collect(),
        }
    }
}

/// A new user, or changes to a user. In a change, a field that is left out stays as it is.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with name, role, groups or password")]
pub(in crate::http) struct UserInput {
    /// The name of a new user. Case does not matter.
    #[schema(value_type = Option<String>)]
    name: Option<UserName>,
    /// `reader`, which is the default, `editor` or `admin`.
    #[schema(value_type = Option<String>)]
    role: Option<Role>,
    /// All of the user's groups.
    #[schema(value_type = Option<Vec<String>>)]
    groups: Option<BTreeSet<GroupName>>,
    /// At least 8 characters. A user without one has only tokens.
    password: Option<String>,
    /// The current password of the user. Anyone but an administrator must give it.
    current_password: Option<String>,
}

impl UserInput {
    async fn read(ctx: &mut RequestContext) -> Result<(Option<UserName>, UserChange), Problem> {
        let (input, mut change) =
            (parse_json::<Self>(&ctx.body()?.text(MAX_BODY_BYTES).await?)?, UserChange::default());
        (change.role, change.groups) = (input.role, input.groups);
        (change.password, change.current_password) = (input.password, input.current_password);
        Ok((input.name, change))
    }
}

#[derive(Serialize, ToSchema)]
struct GroupJson {
    name: String,
    members: Vec<String>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Token)]
pub(in crate::http) struct TokenJson {
    id: String,
    label: Option<String>,
    #[schema(format = DateTime)]
    created: String,
    #[schema(format = DateTime)]
    expires: Option<String>,
    /// What to send as `Authorization: Bearer`. It is given only once, when it is made.
    #[serde(skip_serializing_if = "Option::is_none")]
    token: Option<String>,
}

impl From<Token> for TokenJson {
    fn from(Token { id, label, created, expires, .. }: Token) -> Self {
        Self { id, label, created: created.to_string(), expires: expires.map(|time| time.to_string()), token: None }
    }
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with label or expires")]
pub(in crate::http) struct TokenInput {
    /// What the token is for.
    label: Option<String>,
    /// A time, or the last day on which it works.
    #[schema(value_type = Option<String>)]
    expires: Option<Timestamp>,
}

/// See which user your credentials identify
#[utoipa::path(get, path = "/me", responses((status = 200, description = "The caller", body = UserJson)))]
async fn get_caller(ctx: RequestContext) -> Reply {
    send::json(&ctx, &UserJson::from(&ctx.caller))
}

/// List the users
#[utoipa::path(get, path = "/users", responses((status = 200, description = "The users", body = inline(List<UserJson>))))]
async fn list_users(ctx: RequestContext) -> Reply {
    send::json(&ctx, &List::whole(ctx.app.repository.users(&ctx.caller).await?.into_iter().map(UserJson::from)))
}

/// Add a user
#[utoipa::path(post, path = "/users", request_body = UserInput,
    responses((status = 201, description = "The user", body = UserJson)),
)]
async fn add_user(mut ctx: RequestContext) -> Reply {
    let (name, change) = UserInput::read(&mut ctx).await?;
    let name = name.ok_or_else(|| Code::InvalidValue.because("a user needs a name"))?;
    let user = ctx.app.repository.add_user(&ctx.caller, name, change).await?;
    let address = format!("{}/users/{}", ctx.app.addresses().base(), user.name);
    Ok(HttpResponse::Created().insert_header((header::LOCATION, address)).json(UserJson::from(user)))
}

/// Read a user
///
/// Only that user and administrators may call this route and the routes below it.
#[utoipa::path(get, path = "/users/{user}", responses((status = 200, description = "The user", body = UserJson)))]
async fn get_user(ctx: RequestContext) -> Reply {
    send::json(&ctx, &UserJson::from(ctx.app.repository.user(&ctx.caller, &ctx.segment("user")?).await?))
}

/// Change a user
///
/// The change applies from the user's next request. Only an administrator may change a role or groups.
#[utoipa::path(patch, path = "/users/{user}", request_body = UserInput,
    responses((status = 200, description = "The user as they are now", body = UserJson)),
)]
async fn change_user(mut ctx: RequestContext) -> Reply {
    let (name, (named, change)) = (ctx.segment("user")?, UserInput::read(&mut ctx).await?);
    if named.is_some_and(|named| named != name) {
        return Err(Code::InvalidValue.because("a user's name cannot be changed"));
    }
    match ctx.app.repository.change_user(&ctx.caller, &name, change).await {
        Err(Error::BadCredentials) => Err(Code::BadToken.because("the current password is wrong")),
        user => Ok(HttpResponse::Ok().json(UserJson::from(user?))),
    }
}

/// Remove a user, and revoke their tokens
#[utoipa::path(delete, path = "/users/{user}", responses((status = 204, description = "Done")))]
async fn remove_user(ctx: RequestContext) -> Reply {
    ctx.app.repository.remove_user(&ctx.caller, &ctx.segment("user")?).await?;
    Ok(HttpResponse::NoContent().finish())
}

/// List the groups that have members
#[utoipa::path(get, path = "/groups", responses((status = 200, description = "The groups", body = inline(List<GroupJson>))))]
async fn list_groups(ctx: RequestContext) -> Reply {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for user in ctx.app.repository.users(&ctx.caller).await? {
        user.groups.iter().for_each(|group| groups.entry(group.to_string()).or_default().push(user.name.to_string()));
    }
    send::json(&ctx, &List::whole(groups.into_iter().map(|(name, members)| GroupJson { name, members })))
}

/// List a user's tokens
#[utoipa::path(get, path = "/users/{user}/tokens",
    responses((status = 200, description = "The tokens, without their secrets", body = inline(List<TokenJson>))),
)]
async fn list_tokens(ctx: RequestContext) -> Reply {
    let tokens = ctx.app.repository.tokens(&ctx.caller, &ctx.segment("user")?).await?;
    send::json(&ctx, &List::whole(tokens.into_iter().map(TokenJson::from)))
}

/// Make a token that acts as a user
#[utoipa::path(post, path = "/users/{user}/tokens", request_body = Option<TokenInput>,
    responses((status = 201, description = "The token, which cannot be read again", body = TokenJson)),
)]
async fn add_token(mut ctx: RequestContext) -> Reply {
    let (user, body) = (ctx.segment("user")?, ctx.body()?.text(MAX_BODY_BYTES).await?);
    let input = if body.trim().is_empty() { TokenInput::default() } else { parse_json(&body)? };
    let new = ctx.app.repository.add_token(&ctx.caller, &user, input.label.as_deref(), input.expires).await?;
    let json = TokenJson { token: Some(new.secret), ..new.token.into() };
    Ok(HttpResponse::Created().json(json))
}

/// Revoke a token
#[utoipa::path(delete, path = "/users/{user}/tokens/{token}", responses((status = 204, description = "Done")))]
async fn revoke_token(ctx: RequestContext) -> Reply {
    ctx.app.repository.revoke_token(&ctx.caller, &ctx.segment("user")?, &ctx.segment_text("token")).await?;
    Ok(HttpResponse::NoContent().finish())
}
