//! `trilby user` and `trilby token`.

use clap::{Args, Subcommand};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use repo_core::{GroupName, Role, Timestamp, UserName};
use reqwest::Method;
use serde_json::{Value, json};

use super::Failure;
use crate::client::{Client, ClientOptions, say};

#[derive(Subcommand)]
pub(super) enum UserCommand {
    /// Add a user
    Add(UserFields),
    /// Change a user's role, groups or password
    Set {
        #[command(flatten)]
        fields: UserFields,
        /// Take them out of every group
        #[arg(long, conflicts_with = "groups")]
        no_groups: bool,
    },
    /// List the users
    List,
    /// Remove a user, and revoke their tokens
    Remove { name: UserName },
}

#[derive(Args)]
pub(super) struct UserFields {
    name: UserName,
    /// reader, editor or admin [default for a new user: reader]
    #[arg(long)]
    role: Option<Role>,
    /// Each of their groups
    #[arg(long = "group", value_name = "NAME", value_delimiter = ',')]
    groups: Vec<GroupName>,
    /// Read their password from the first line of standard input. A user without one has only tokens
    #[arg(long)]
    password_stdin: bool,
}

#[derive(Subcommand)]
pub(super) enum TokenCommand {
    /// Make a token that acts as a user, and print it. It cannot be read again
    Add {
        user: UserName,
        /// What it is for
        #[arg(long)]
        label: Option<String>,
        /// A time, or the last day on which it works
        #[arg(long, value_name = "DATE")]
        expires: Option<Timestamp>,
    },
    /// List a user's tokens
    List { user: UserName },
    /// Revoke a token, by the ID in the list
    Revoke { user: UserName, id: String },
}

impl UserFields {
    fn to_json(&self, no_groups: bool) -> std::io::Result<Value> {
        let mut line = String::new();
        if self.password_stdin {
            std::io::stdin().read_line(&mut line)?;
        }
        Ok(json!({
            "name": self.name,
            "role": self.role,
            "groups": (no_groups || !self.groups.is_empty()).then_some(&self.groups),
            "password": self.password_stdin.then(|| line.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n'])),
        }))
    }
}

pub(super) fn user(options: &ClientOptions, command: UserCommand) -> Result<(), Failure> {
    let client = Client::new(options)?;
    let request = match command {
        UserCommand::Add(fields) => {
            client.request(Method::POST, "/users").json(&fields.to_json(false).map_err(Failure::Stdin)?)
        }
        UserCommand::Set { fields, no_groups } => client
            .request(Method::PATCH, &format!("/users/{}", fields.name))
            .json(&fields.to_json(no_groups).map_err(Failure::Stdin)?),
        UserCommand::List => client.request(Method::GET, "/users"),
        UserCommand::Remove { name } => client.request(Method::DELETE, &format!("/users/{name}")),
    };
    print(options, &client.json(request)?, &["name", "role", "groups"]);
    Ok(())
}

pub(super) fn token(options: &ClientOptions, command: TokenCommand) -> Result<(), Failure> {
    let client = Client::new(options)?;
    let (request, columns): (_, &[_]) = match command {
        TokenCommand::Add { user, label, expires } => {
            let request = client.request(Method::POST, &format!("/users/{user}/tokens"));
            (request.json(&json!({ "label": label, "expires": expires })), &["token"])
        }
        TokenCommand::List { user } => {
            (client.request(Method::GET, &format!("/users/{user}/tokens")), &["id", "created", "expires", "label"])
        }
        TokenCommand::Revoke { user, id } => {
            let path = format!("/users/{user}/tokens/{}", utf8_percent_encode(&id, NON_ALPHANUMERIC));
            (client.request(Method::DELETE, &path), &[])
        }
    };
    print(options, &client.json(request)?, columns);
    Ok(())
}

/// One line for each item, with tabs between its columns.
fn print(options: &ClientOptions, answer: &Value, columns: &[&str]) {
    fn cell(value: &Value) -> String {
        match value {
            Value::Array(values) => values.iter().map(cell).collect::<Vec<_>>().join(","),
            other => other.as_str().unwrap_or("-").to_owned(),
        }
    }
    if options.json {
        return say(answer);
    }
    let items = answer["items"].as_array().map_or(std::slice::from_ref(answer), Vec::as_slice);
    for item in items.iter().filter(|item| !item.is_null()) {
        say(columns.iter().map(|column| cell(&item[column])).collect::<Vec<_>>().join("\t").trim_end());
    }
}
