//! Sends mail through the configured SMTP server.

use std::time::Duration;

use lettre::message::{Mailbox, MessageBuilder};
use lettre::transport::smtp::extension::ClientId;
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use repo_core::Throttle;

use crate::config::{BaseUrl, ServeOptions};
use crate::failure::Failure;

const TIME_LIMIT: Duration = Duration::from_secs(60);
const MAILS_PER_HOUR: u32 = 10;

#[derive(Debug, thiserror::Error)]
pub(crate) enum MailError {
    #[error("the mail cannot be written: {0}")]
    Unwritten(#[from] lettre::error::Error),
    #[error("the mail server did not accept the message: {0}")]
    Refused(#[from] lettre::transport::smtp::Error),
    #[error("the mail server did not answer within {} seconds", TIME_LIMIT.as_secs())]
    Silent,
}

impl MailError {
    /// Whether the same mail would be refused again.
    pub(crate) fn is_lasting(&self) -> bool {
        matches!(self, Self::Refused(cause) if cause.is_permanent())
    }
}

pub(crate) struct Mailer {
    transport: AsyncSmtpTransport<Tokio1Executor>,
    from: Mailbox,
    /// Limits how many mails each user can have the server send.
    pub(crate) throttle: Throttle,
    /// The addresses that are told of new deposits.
    pub(crate) notified: Vec<Mailbox>,
}

impl Mailer {
    pub(crate) fn new(options: &ServeOptions) -> Result<Option<Self>, Failure> {
        let (Some(url), Some(from)) = (&options.smtp_url, &options.mail_from) else {
            let is_wanted = options.smtp_url.is_some() || !options.notify.is_empty();
            return if is_wanted {
                Err(Failure::Mail("it needs both --smtp-url and --mail-from".into()))
            } else {
                Ok(None)
            };
        };
        repo_core::prepare_tls();
        // The parser's error is left out, as it can repeat the password.
        let expected =
            "--smtp-url is smtps://USER:PASSWORD@HOST, smtp://USER:PASSWORD@HOST?tls=required, or smtp://HOST";
        let transport =
            AsyncSmtpTransport::<Tokio1Executor>::from_url(url).map_err(|_| Failure::Mail(expected.into()))?;
        // Mail servers distrust a greeting with an address, or with a name that has no dot.
        let own_host = options
            .base_url
            .as_ref()
            .map(BaseUrl::host)
            .filter(|host| host.contains('.') && matches!(url::Host::parse(host), Ok(url::Host::Domain(_))));
        let is_named_in_url = url::Url::parse(url).is_ok_and(|url| url.path().len() > 1);
        let name = ClientId::Domain(own_host.unwrap_or(from.email.domain()).to_owned());
        Ok(Some(Self {
            transport: if is_named_in_url { transport } else { transport.hello_name(name) }.build(),
            from: Mailbox::new(from.name.clone().or(Some(options.name.clone())), from.email.clone()),
            throttle: Throttle::new(MAILS_PER_HOUR, Duration::from_secs(3600) / MAILS_PER_HOUR),
            notified: options.notify.clone(),
        }))
    }

    pub(crate) fn letter(&self, to: &[Mailbox], subject: &str) -> MessageBuilder {
        let subject = Vec::from_iter(subject.split(|c: char| c.is_whitespace() || c.is_control())).join(" ");
        let id = format!("<{}@{}>", uuid::Uuid::new_v4(), self.from.email.domain());
        let letter = Message::builder().from(self.from.clone()).subject(subject).message_id(Some(id));
        to.iter().cloned().fold(letter, MessageBuilder::to)
    }

    pub(crate) async fn send(&self, message: Result<Message, lettre::error::Error>) -> Result<(), MailError> {
        tokio::time::timeout(TIME_LIMIT, self.transport.send(message?)).await.map_err(|_| MailError::Silent)??;
        Ok(())
    }
}
