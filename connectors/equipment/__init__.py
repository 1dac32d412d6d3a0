"""A building's controls: BACnet/IP, Modbus TCP and webhooks."""
