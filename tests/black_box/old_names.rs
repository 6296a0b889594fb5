//! A program that was written against the crates of 0.1.0 still works.

#![expect(deprecated)]

use std::sync::Arc;

use content_models::Models;
use disseminators::{Addresses, Disseminator, FetchSettings, Fetcher, Settings};
use repo_core::fedora::Site;
use repo_core::{Caller, DataFolder, Matter, Note, Repository, Stores, Submission, Turn};
use serde_json::json;

const BASE: &str = "http://127.0.0.1:1";

#[test]
fn opening_a_disseminator_lets_the_models_check_a_role_that_points_at_a_method() {
    actix_web::rt::System::new().block_on(async {
        let (dir, admin) = (tempfile::tempdir().unwrap(), Caller::system());
        let folder = Arc::new(DataFolder::open(dir.path()).unwrap());
        let models = Arc::new(Models::new(disseminators::signatures()).unwrap());
        let repository = Arc::new(Repository::open(folder.clone(), &Stores::default(), models.clone()).await.unwrap());
        let kind = "label = \"Cover\"\nroles = [{ name = \"front\", media_types = [\"image/*\"] }]";
        assert!(models.put_type(&repository, &admin, "cover".parse().unwrap(), kind).await.unwrap());
        let create = async |method: &str| {
            let structoid = json!({ "type": "cover", "roles": [{ "role": "front", "method": method }] });
            let mut submission = Submission::default();
            submission.structoids.insert("s".parse().unwrap(), serde_json::from_value(structoid).unwrap());
            repository.create(&admin, None, submission, None).await.map(drop).map_err(|it| it.to_string())
        };
        assert!(create("getThumb").await.unwrap_err().contains("no methods are known"));

        let settings = Settings::new(Addresses::new(BASE, "example.org"), Vec::new());
        let fetcher = Fetcher::new(FetchSettings::default(), Site::new(BASE), "127.0.0.1:1".parse().unwrap());
        let _open =
            Disseminator::open(settings, repository.clone(), models.clone(), fetcher, &folder.cache()).await.unwrap();
        assert_eq!(create("getThumb").await, Ok(()));
        assert!(create("getNothing").await.unwrap_err().contains("points at no dissemination"));

        let _turn: Turn = repository.turn_at(&admin, Matter::Chores).await.unwrap();
        repository.edit_note(&admin, Note::Webhooks, |count: &mut u8| *count += 1).await.unwrap();
        assert_eq!(repository.note::<u8>(&admin, Note::Webhooks).await.unwrap(), 1);
    });
}
