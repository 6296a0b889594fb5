//! The errors that OAI-PMH defines.

use crate::http::problem::Problem;

#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("Give one verb: Identify, ListMetadataFormats, ListSets, GetRecord, ListIdentifiers or ListRecords.")]
    BadVerb,
    #[error("The argument {name:.100} {fault}.")]
    BadArgument { name: String, fault: &'static str },
    #[error("This repository did not issue that resumption token for this verb.")]
    BadResumptionToken,
    #[error("That format is not offered; ListMetadataFormats lists those that are.")]
    CannotDisseminateFormat,
    #[error("No record has that identifier.")]
    IdDoesNotExist,
    #[error("No record matches.")]
    NoRecordsMatch,
    #[error("The record is deleted, so it has no formats.")]
    NoMetadataFormats,
    #[error("There are no sets, as no collection is published.")]
    NoSetHierarchy,
}

impl Fault {
    pub(super) fn code(&self) -> &'static str {
        match self {
            Self::BadVerb => "badVerb",
            Self::BadArgument { .. } => "badArgument",
            Self::BadResumptionToken => "badResumptionToken",
            Self::CannotDisseminateFormat => "cannotDisseminateFormat",
            Self::IdDoesNotExist => "idDoesNotExist",
            Self::NoRecordsMatch => "noRecordsMatch",
            Self::NoMetadataFormats => "noMetadataFormats",
            Self::NoSetHierarchy => "noSetHierarchy",
        }
    }
}

/// Why a verb failed: an OAI-PMH error in the request, or a failure of the server.
pub(super) enum Stop {
    Fault(Fault),
    Problem(Problem),
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl<E: Into<Problem>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Problem(error.into())
    }
}
