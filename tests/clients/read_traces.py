"""Fails unless an export fits OpenTelemetry's own message types."""

import sys

from google.protobuf.json_format import Parse
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

Parse(sys.argv[1], ExportTraceServiceRequest())
