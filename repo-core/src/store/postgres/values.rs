//! Converts values to statement parameters, and back from result rows. No value is ever put in a statement's text.

use std::error::Error;
use std::str::FromStr;

use bytes::BytesMut;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio_postgres::types::{FromSql, IsNull, ToSql, Type, to_sql_checked};

use crate::model::object::ObjectRecord;
use crate::store::listing::SetKey;
use crate::store::{Scope, StoreError};
use crate::{DatastreamId, Digest, Pid, Revision, Timestamp};

type Failure = Box<dyn Error + Send + Sync>;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Cell {
    Null,
    Flag(bool),
    /// A `bigint`.
    Number(i64),
    /// `text`, `json` and `bytea` are all sent as they are.
    Bytes(Vec<u8>),
    List(Vec<Cell>),
}

macro_rules! cells {
    ($($value:expr),* $(,)?) => { vec![$($crate::store::postgres::values::Cell::from($value)),*] };
}
pub(super) use cells;

macro_rules! cell_from {
    ($($value:ident: $kind:ty => $cell:expr;)*) => {
        $(impl From<$kind> for Cell {
            fn from($value: $kind) -> Self {
                $cell
            }
        })*
    };
}

cell_from! {
    flag: bool => Self::Flag(flag);
    number: i64 => Self::Number(number);
    number: u32 => Self::Number(number.into());
    number: u64 => Self::Number(number.try_into().unwrap_or(i64::MAX));
    number: usize => (number as u64).into();
    revision: Revision => revision.number().into();
    time: Timestamp => time.millis().into();
    bytes: Vec<u8> => Self::Bytes(bytes);
    digest: Digest => Self::Bytes(digest.as_bytes().to_vec());
    // PostgreSQL refuses a zero byte in text, so it is sent as 1. No stored name contains either, so neither matches.
    text: &str => Self::Bytes(text.bytes().map(|byte| byte.max(1)).collect());
    pid: &Pid => pid.as_str().into();
    id: &DatastreamId => id.as_str().into();
    set: &SetKey => Self::Bytes(set.0.to_vec());
    scope: &Scope => <[_; 2]>::from(scope.key()).concat().as_str().into();
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

pub(super) fn list(values: impl IntoIterator<Item: Into<Cell>>) -> Cell {
    Cell::List(values.into_iter().map(Into::into).collect())
}

pub(super) fn json(value: &impl Serialize) -> Result<Cell, StoreError> {
    serde_json::to_vec(value).map(Cell::Bytes).map_err(unreadable)
}

/// The name that a variant has in JSON.
pub(super) fn word(variant: impl Serialize) -> Cell {
    serde_json::json!(variant).as_str().into()
}

/// The lower (inclusive) and upper (exclusive) bound of the texts that begin with `prefix`.
pub(super) fn bounds(prefix: &str) -> [Cell; 2] {
    [prefix.into(), format!("{prefix}{}", char::MAX).as_str().into()]
}

impl ToSql for Cell {
    fn to_sql(&self, kind: &Type, out: &mut BytesMut) -> Result<IsNull, Failure> {
        match self {
            Self::Null => Ok(IsNull::Yes),
            Self::Flag(flag) => flag.to_sql_checked(kind, out),
            Self::Number(number) => number.to_sql_checked(kind, out),
            Self::Bytes(bytes) => bytes.to_sql(&Type::BYTEA, out),
            Self::List(cells) => cells.to_sql_checked(kind, out),
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

struct Raw<'a>(&'a [u8]);

impl<'a> FromSql<'a> for Raw<'a> {
    fn from_sql(_: &Type, bytes: &'a [u8]) -> Result<Self, Failure> {
        Ok(Self(bytes))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

pub(super) struct Row(pub(super) tokio_postgres::Row);

fn unreadable(cause: impl ToString) -> StoreError {
    StoreError::Database(cause.to_string())
}

impl Row {
    pub(super) fn get<'a, T: FromSql<'a>>(&'a self, column: usize) -> Result<T, StoreError> {
        self.0.try_get(column).map_err(unreadable)
    }

    /// Reads a column that may be null.
    pub(super) fn maybe<T>(
        &self,
        column: usize,
        read: impl FnOnce(&Self, usize) -> Result<T, StoreError>,
    ) -> Result<Option<T>, StoreError> {
        self.get::<Option<Raw<'_>>>(column)?.map(|_| read(self, column)).transpose()
    }

    pub(super) fn number<T: TryFrom<i64>>(&self, column: usize) -> Result<T, StoreError> {
        self.get::<i64>(column)?.try_into().map_err(|_| unreadable("a number is out of range"))
    }

    pub(super) fn revision(&self, column: usize) -> Result<Revision, StoreError> {
        self.number(column).map(Revision)
    }

    pub(super) fn time(&self, column: usize) -> Result<Timestamp, StoreError> {
        self.get(column).map(Timestamp::from_millis)
    }

    pub(super) fn bytes(&self, column: usize) -> Result<&[u8], StoreError> {
        self.get::<Raw<'_>>(column).map(|raw| raw.0)
    }

    pub(super) fn digest(&self, column: usize) -> Result<Digest, StoreError> {
        self.bytes(column)?.try_into().map(Digest::from_bytes).map_err(unreadable)
    }

    pub(super) fn text<T: FromStr<Err: ToString>>(&self, column: usize) -> Result<T, StoreError> {
        str::from_utf8(self.bytes(column)?).map_err(unreadable)?.parse().map_err(unreadable)
    }

    pub(super) fn word<T: DeserializeOwned>(&self, column: usize) -> Result<T, StoreError> {
        serde_json::from_value(self.text::<String>(column)?.into()).map_err(unreadable)
    }

    pub(super) fn json<T: DeserializeOwned>(&self, column: usize) -> Result<T, StoreError> {
        serde_json::from_slice(self.bytes(column)?).map_err(unreadable)
    }

    /// Reads an object's record from two adjacent columns: `record` and `heads` of the view `records`.
    pub(super) fn record(&self, column: usize) -> Result<std::sync::Arc<ObjectRecord>, StoreError> {
        let datastreams = self.maybe(column + 1, Self::json)?.unwrap_or_default();
        Ok(ObjectRecord { datastreams, ..self.json(column)? }.into())
    }
}
