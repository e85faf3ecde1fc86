"""What the driver's page asks of the board. Each request needs its van's token."""

from io import BytesIO

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse, Response
from PIL import Image
from pydantic import Base64Bytes, BaseModel

from evrp_board.driver.sessions import Sessions
from evrp_board.links import DRIVER
from evrp_board.security.bodies import model_in
from evrp_board.security.callers import Callers
from evrp_board.security.problems import Problem
from evrp_client.connection import TIMEOUT_S
from evrp_client.mirror import Mirror
from evrp_model.fields import Id, Text
from evrp_proto.v1.order_pb2 import Proof, PutProofRequest
from evrp_vehicle.phone.messages import Sync

MOST_PIXELS = 16_000_000


class ProofUpload(BaseModel):
    order_id: Id
    date: Text
    name: Text = ""
    signature: Base64Bytes = b""
    photo: Base64Bytes = b""


def driver_routes(mirror: Mirror, callers: Callers, sessions: Sessions) -> APIRouter:
    router = APIRouter(prefix=DRIVER, include_in_schema=False)

    @router.post("/sync")
    async def sync(request: Request) -> Response:
        van = await callers.admit(request, "van")
        answer = await sessions.sync(van, await model_in(request, Sync))
        return JSONResponse(answer | _calendar(mirror))

    @router.post("/proof")
    async def proof(request: Request) -> Response:
        van, upload = await callers.admit(request, "van"), await model_in(request, ProofUpload)
        proof = Proof(
            order_id=upload.order_id,
            date=upload.date,
            vehicle_id=van.name,
            name=upload.name,
            signature_png=_picture(upload.signature, "signature", "PNG"),
            photo_jpeg=_picture(upload.photo, "photo", "JPEG"),
        )
        await mirror.centre.PutProof(PutProofRequest(proof=proof), timeout=TIMEOUT_S)
        return Response(status_code=204)

    return router


def _calendar(mirror: Mirror) -> dict[str, object]:
    """The centre's date, and by how many minutes the depot's clocks are ahead of UTC."""
    if not mirror.revision:
        return {}
    times = mirror.times
    ahead_min = times.shown_min(times.now_min) - times.now_min - times.base.origin_s / 60
    return {"date": mirror.state.date, "zone_min": round(ahead_min) % (24 * 60)}


def _picture(content: bytes, field: str, kind: str) -> bytes:
    """The content, which must be empty or a picture of this kind. It is not decoded."""
    try:
        size = Image.open(BytesIO(content), formats=[kind]).size if content else (0, 0)
    except (OSError, ValueError, Image.DecompressionBombError):
        size = None
    if size is None or size[0] * size[1] > MOST_PIXELS:
        text = f"The {field} must be a {kind} of at most {MOST_PIXELS:,} pixels."
        raise Problem(422, text, "invalid_field", field=field)
    return content
