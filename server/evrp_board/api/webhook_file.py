"""The operator's file of webhooks: for each shop, where its news goes and how it is signed."""

import secrets
from base64 import b64encode
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from httpx import URL, InvalidURL
from pydantic import AwareDatetime, BaseModel, Field, ValidationError, field_validator

from evrp_model.errors import InputError
from evrp_proto.channel import is_loopback


class Webhook(BaseModel, frozen=True, extra="forbid"):
    """A new one gets a secret, and is sent only the news from its own time on."""

    url: str
    secret: str = Field(
        default_factory=lambda: f"whsec_{b64encode(secrets.token_bytes(24)).decode()}",
        pattern=r"^whsec_([A-Za-z0-9+/]{4}){8,}$",
        repr=False,
    )
    since: AwareDatetime = Field(default_factory=lambda: datetime.now(UTC).replace(microsecond=0))

    @field_validator("url")
    @classmethod
    def _is_safe(cls, text: str) -> str:
        try:
            url = URL(text)
        except InvalidURL:
            url = URL()
        if not url.host or url.scheme not in ("https", "http" if is_loopback(url.host) else ""):
            raise ValueError("is no https address. Only one on loopback may use http")
        return text


class WebhookFile(BaseModel, extra="forbid"):
    version: Literal[1] = 1
    shops: dict[str, Webhook] = {}


def read_webhooks(path: Path) -> WebhookFile:
    """A file that is not there has none. The error quotes no value, as one may be a secret."""
    try:
        return WebhookFile.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return WebhookFile()
    except (OSError, ValidationError) as error:
        why = error.strerror if isinstance(error, OSError) else _damage(error)
        cure = "Restore it, or delete it and use evrp webhook set"
        raise InputError(f"{path}: cannot be read ({why}). {cure}.") from None


def _damage(error: ValidationError) -> str:
    fault = error.errors()[0]
    where = ".".join(map(str, fault["loc"]))
    return f"it is damaged{where and f' at {where}'}: {fault['msg'].removeprefix('Value error, ')}"
