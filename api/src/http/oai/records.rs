//! Records, in each metadata format.

use disseminators::{DIGITAL_OBJECT_SCHEMA, DigitalObjectView, SCHEMA_NAME};
use repo_core::formats::mods::DocumentIds;
use repo_core::formats::xml::Writer;
use repo_core::formats::{dc, mods};
use repo_core::preservation::digital_object;
use repo_core::{Caller, Listing, Object};
use serde::{Deserialize, Serialize};

use super::fault::Fault;
use super::sets;
use crate::app::App;
use crate::http::problem::Problem;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Format {
    Dc,
    Mods,
    Package,
    DcAndPackage,
    ModsAndPackage,
    Structoids,
}

pub(super) const PREFIXES: [(&str, Format); 6] = [
    ("oai_dc", Format::Dc),
    ("mods", Format::Mods),
    ("asset_actions", Format::Package),
    ("aquifer_dc", Format::DcAndPackage),
    ("aquifer_mods", Format::ModsAndPackage),
    ("structoid", Format::Structoids),
];

impl Format {
    pub(super) fn of_prefix(prefix: &str) -> Result<Self, Fault> {
        let found = PREFIXES.into_iter().find(|(name, _)| *name == prefix);
        found.map(|(_, format)| format).ok_or(Fault::CannotDisseminateFormat)
    }

    /// The format's XML namespace, and the address of its schema.
    pub(super) fn vocabulary(self, app: &App) -> (&str, String) {
        match self {
            Self::Dc => (dc::NAMESPACE, dc::SCHEMA.to_owned()),
            Self::Mods => (mods::NAMESPACE, mods::SCHEMA.to_owned()),
            Self::Structoids => {
                (digital_object::NAMESPACE, format!("{}/schemas/{DIGITAL_OBJECT_SCHEMA}", app.addresses().base()))
            }
            _ => (&app.disseminator.settings().namespace, format!("{}/schemas/{SCHEMA_NAME}", app.addresses().base())),
        }
    }
}

pub(super) fn write_header(app: &App, xml: &mut Writer, listing: &Listing, is_deleted: bool) {
    xml.open("header", if is_deleted { &[("status", "deleted")] } else { &[] });
    xml.leaf("identifier", &app.addresses().oai_identifier(&listing.pid));
    xml.leaf("datestamp", &listing.datestamp.to_seconds_string());
    listing.sets.iter().for_each(|path| xml.leaf("setSpec", &sets::spec(path)));
    xml.close("header");
}

/// Writes a `<record>`. If `metadata` is `None`, the record is marked as deleted.
pub(super) fn write_record(app: &App, xml: &mut Writer, listing: &Listing, metadata: Option<&str>) {
    xml.open("record", &[]);
    write_header(app, xml, listing, metadata.is_none());
    if let Some(metadata) = metadata {
        xml.open("metadata", &[]);
        xml.embed(metadata);
        xml.close("metadata");
    }
    xml.close("record");
}

/// Writes the records of one response.
pub(super) struct Records<'a> {
    app: &'a App,
    format: Format,
    ids: DocumentIds,
}

impl<'a> Records<'a> {
    pub(super) fn new(app: &'a App, format: Format) -> Self {
        Self { app, format, ids: DocumentIds::default() }
    }

    /// Writes the object's `<record>` in this response's format. If `object` is `None`, it is marked as deleted.
    pub(super) async fn write(
        &mut self,
        xml: &mut Writer,
        listing: &Listing,
        object: Option<&Object>,
    ) -> Result<(), Problem> {
        let metadata = match object {
            Some(object) => Some(self.metadata(object).await?),
            None => None,
        };
        write_record(self.app, xml, listing, metadata.as_deref());
        Ok(())
    }

    async fn metadata(&mut self, object: &Object) -> Result<String, Problem> {
        let app = self.app;
        let description = match self.format {
            Format::Dc | Format::DcAndPackage => object.shared_dc().to_fragment(),
            Format::ModsAndPackage => app.repository.mods(object).await?.into_fragment(&mut self.ids),
            Format::Package => app.disseminator.package_fragment(object)?,
            Format::Structoids => {
                app.disseminator.digital_object(&Caller::ANONYMOUS, object, DigitalObjectView::Public).await?
            }
            Format::Mods => {
                let package = app.addresses().method(object.pid(), "getAssetDefinition");
                let mods = app.repository.mods(object).await?;
                mods.with_package_link(&app.disseminator.settings().namespace, &package).into_fragment(&mut self.ids)
            }
        };
        if !matches!(self.format, Format::DcAndPackage | Format::ModsAndPackage) {
            return Ok(description);
        }
        let ((namespace, schema), mut xml) = (self.format.vocabulary(app), Writer::default());
        xml.open("wrapper", &Writer::root_attributes(namespace, &format!("{namespace} {schema}")));
        xml.embed(&description);
        xml.embed(&app.disseminator.package_fragment(object)?);
        xml.close("wrapper");
        Ok(xml.into_text())
    }
}
