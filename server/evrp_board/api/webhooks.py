"""Tells each shop what became of its orders, in order and at least once.

The centre's journal holds the news, and how far each shop has got. So nothing is kept here.
Requests are signed as the Standard Webhooks specification says.
"""

import asyncio
import json
import sys
from datetime import UTC, datetime
from pathlib import Path

import grpc
import httpx
from standardwebhooks.webhooks import Webhook as Signer

from evrp_board.api.shapes import OrderAnswer
from evrp_board.api.webhook_file import Webhook, read_webhooks
from evrp_board.links import Links
from evrp_client.connection import TIMEOUT_S
from evrp_client.mirror import Mirror
from evrp_model.errors import InputError
from evrp_program.console import printable
from evrp_proto.channel import is_loopback
from evrp_proto.v1.order_pb2 import NextOrderNewsRequest, OrderNews

LOOK_EVERY_S = 1.0
ANSWER_S = 10.0
FIRST_PAUSE_S, LONGEST_PAUSE_S = 1.0, 300.0  # after a delivery that failed


async def send_webhooks(path: Path, mirror: Mirror, links: Links) -> None:
    """Follow the file, and keep one sender for each shop in it, until cancelled."""
    senders: dict[tuple[str, Webhook], asyncio.Task[None]] = {}
    fault = ""
    async with asyncio.TaskGroup() as group:
        while True:
            try:
                wanted, fault = set(read_webhooks(path).shops.items()), ""
            except InputError as error:  # The senders go on as they were.
                if fault != str(error):
                    _warn(str(error))
                wanted, fault = set(senders), str(error)
            for gone in senders.keys() - wanted:
                senders.pop(gone).cancel()
            for new in wanted - senders.keys():
                senders[new] = group.create_task(_keep_informed(*new, mirror, links))
            await asyncio.sleep(LOOK_EVERY_S)


async def _keep_informed(shop: str, webhook: Webhook, mirror: Mirror, links: Links) -> None:
    request = NextOrderNewsRequest(shop=shop)
    request.since.FromDatetime(webhook.since)
    is_local = is_loopback(httpx.URL(webhook.url).host)
    async with httpx.AsyncClient(trust_env=not is_local, timeout=None) as web:
        while True:
            try:
                answer = await mirror.centre.NextOrderNews(request, timeout=TIMEOUT_S)
            except grpc.RpcError:
                answer = None
            else:
                request.delivered_number = 0
            if answer is None or not answer.HasField("news"):
                await asyncio.sleep(LOOK_EVERY_S)
                continue
            pause_s = FIRST_PAUSE_S
            while why := await _deliver(web, webhook, answer.news, links):
                _warn(f"The webhook of {shop} failed ({why}). It is tried again in {pause_s:g} s.")
                await asyncio.sleep(pause_s)
                pause_s = min(2 * pause_s, LONGEST_PAUSE_S)
            request.delivered_number = answer.news.number


async def _deliver(web: httpx.AsyncClient, webhook: Webhook, news: OrderNews, links: Links) -> str:
    """Send one piece of news. Returns why that failed, or "" if it was taken."""
    order = OrderAnswer.of(news.status, links.for_customer(news.status.tracking_code))
    event = {"type": f"order.{order.state}", "timestamp": news.time.ToJsonString()}
    body = json.dumps(event | {"data": order.model_dump()})
    name, now = f"news-{news.time.seconds}-{news.number}", datetime.now(UTC)
    headers = {
        "Content-Type": "application/json",
        "webhook-id": name,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Signer(webhook.secret).sign(name, now, body),
    }
    try:
        async with (
            asyncio.timeout(ANSWER_S),
            web.stream("POST", webhook.url, content=body, headers=headers) as answer,
        ):
            return "" if answer.is_success else f"it answered {answer.status_code}"
    except TimeoutError:
        return f"no answer within {ANSWER_S:g} s"
    except httpx.HTTPError as error:
        return type(error).__name__


def _warn(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)
