"""The gateway: the core that frames and precodes every beam."""

from spotbeam.gateway.model import GatewayModel, gateway_reference
from spotbeam.gateway.params import GatewayBank, GatewayParams, GatewaySettings

__all__ = ["GatewayBank", "GatewayModel", "GatewayParams", "GatewaySettings", "gateway_reference"]
