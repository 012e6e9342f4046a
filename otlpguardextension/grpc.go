package otlpguardextension

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"

	"github.com/zosotel/smfreceiver/internal/otlpanswer"
)

const exportTraces = "/opentelemetry.proto.collector.trace.v1.TraceService/Export"

func (g *guard) intercept(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	if err := invoke(ctx, method, request, reply, conn, options...); err != nil || method != exportTraces {
		return err
	}
	// The reply has a type that pdata keeps to itself, so it is read by way of its bytes.
	body, err := encoding.GetCodecV2(proto.Name).Marshal(reply)
	if err == nil {
		a, _ := otlpanswer.Parse(body.Materialize(), false)
		body.Free()
		g.countRejected(ctx, a)
	}
	return nil
}
