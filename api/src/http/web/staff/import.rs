//! The staff page that imports a spreadsheet, with a dry run first.

use std::fs::{create_dir_all, hard_link};
use std::path::{Path, PathBuf};

use actix_web::http::StatusCode;
use futures_util::TryStreamExt;
use serde_json::{Value, json};

use super::choices;
use crate::bulk::import::Uploaded;
use crate::failure::Failure;
use crate::http::blocking::off_thread;
use crate::http::problem::{Code, Problem};
use crate::http::request::{Reply, RequestContext};
use crate::http::rest::in_process::InProcess;
use crate::http::route::routes;
use crate::http::send;
use crate::http::web::form::{self, Form, SMALL_FORM_BYTES};

const MAX_PARTS: usize = 20_000;

routes![import_page: Editor, run_import: Editor];

async fn page(ctx: &RequestContext, status: StatusCode, mut context: Value) -> Reply {
    let history = ctx.app.repository.default_history();
    context["collections"] = choices(ctx, None).await?;
    context["history"] = json!((*history != repo_core::Audience::Staff).then(|| history.to_string()));
    send::page_as(ctx, status, "staff-import.html", &context)
}

/// Choose a spreadsheet to import
#[utoipa::path(get, path = "/staff/import", responses((status = 200, description = "The form", content_type = "text/html")))]
async fn import_page(ctx: RequestContext) -> Reply {
    page(&ctx, StatusCode::OK, json!({})).await
}

/// Preview or carry out an import
#[utoipa::path(post, path = "/staff/import", request_body(content(("multipart/form-data"))),
    responses((status = 200, description = "The report", content_type = "text/html")),
)]
async fn run_import(mut ctx: RequestContext) -> Reply {
    let scratch = tempfile::tempdir_in(&ctx.app.staging).map_err(|cause| Code::Internal.because(cause))?;
    let uploaded = receive(&mut ctx, scratch.path()).await?;
    let connection = InProcess::new(&ctx)?;
    let may_store = !uploaded.dry_run;
    let import = move || {
        let report = uploaded.import(&connection);
        drop(scratch);
        report
    };
    match off_thread(import).await? {
        Ok(report) => page(&ctx, StatusCode::OK, json!({ "report": report })).await,
        Err(Failure::Import { cause, .. }) => {
            page(&ctx, StatusCode::UNPROCESSABLE_ENTITY, json!({ "fault": cause })).await
        }
        Err(other) => {
            let context = json!({ "fault": other.to_string(), "may_have_stored": may_store });
            page(&ctx, StatusCode::SERVICE_UNAVAILABLE, context).await
        }
    }
}

/// Splits an uploaded file's path into components, dropping any that could lead out of a folder.
fn steps(filename: &str) -> Vec<&str> {
    filename.split(['/', '\\']).filter(|step| !["", ".", ".."].contains(step)).collect()
}

/// Saves the form's spreadsheet and files under `scratch`. The sheet must come before its files.
/// Its folder is named after it, because the default namespace of new PIDs comes from the folder's name.
async fn receive(ctx: &mut RequestContext, scratch: &Path) -> Result<Uploaded, Problem> {
    let (mut parts, mut fields, mut sheet, mut remaining) =
        (form::parts(ctx)?, Form::default(), None::<PathBuf>, 0..MAX_PARTS);
    let reserve = ctx.app.repository.reserve();
    let no_sheet = || Code::BadBody.because("the form needs a spreadsheet, before any other file");
    while let Some(mut part) = parts.try_next().await? {
        remaining.next().ok_or_else(|| Code::TooLarge.because(format_args!("the form has over {MAX_PARTS} parts")))?;
        let name = part.name().unwrap_or_default().to_owned();
        let filename = part.content_disposition().and_then(|it| it.get_filename()).map(String::from);
        match (filename.as_deref().map(steps).as_deref(), sheet.as_deref()) {
            (None, _) if fields.0.len() < 16 => {
                let value = String::from_utf8_lossy(&form::whole(&mut part, SMALL_FORM_BYTES).await?).into_owned();
                fields.0.push((name, value));
            }
            (None | Some([]), _) => {}
            (Some([.., file]), None) if name == "sheet" => {
                let stem = file.split('.').find(|word| !word.is_empty()).unwrap_or("import");
                form::save(&mut part, sheet.insert(scratch.join(stem).join(file)).clone(), reserve).await?;
            }
            (Some(steps), Some(sheet)) => {
                let [path, within] = [steps, &steps[1..]].map(|steps| sheet.with_file_name(PathBuf::from_iter(steps)));
                if path != sheet {
                    form::save(&mut part, path.clone(), reserve).await?;
                }
                // A sheet can name a file relative to the chosen folder or to that folder's parent, so link the file
                // under both paths. An existing file is not replaced.
                if steps.len() > 1 {
                    let link = move || create_dir_all(within.parent().unwrap_or(&within)).and(hard_link(path, &within));
                    let _ = off_thread(link).await;
                }
            }
            (Some(_), None) => return Err(no_sheet()),
        }
    }
    Ok(Uploaded {
        sheet: sheet.ok_or_else(no_sheet)?,
        collection: fields.get("collection").map(str::parse).transpose()?,
        namespace: fields.get("namespace").map(String::from),
        dry_run: fields.get("mode") != Some("import"),
        update: fields.get("update").is_some(),
    })
}
