openapi: 3.0.3
info: {title: Harbour, version: "1"}
servers:
  - url: https://{region}.harbour.example/v2/
    variables:
      region: {default: north}
security:
  - token: []
paths:
  /boats:
    get:
      operationId: listBoats
      tags: [boats]
      summary: Lists boats, at ${HOME} or away.
      security:
        - certificate: []
        - key: []
      parameters:
        - {name: flag, in: query, schema: {type: array, items: {type: string, enum: [no, se]}}}
        - {name: ids, in: query, explode: false, schema: {type: array, items: {type: integer, minimum: -9223372036854776000, maximum: .inf}}}
        - $ref: "#/components/parameters/Size"
        - {name: where, in: query, schema: {type: object, properties: {dock: {type: string}}}}
        - {name: X-Trace, in: header, schema: {type: string}}
        - {name: api_key, in: query, schema: {type: string}}
        - {name: theme, in: cookie, schema: {type: string}}
      responses: &boat
        200:
          description: Fine
          content:
            application/json: {}
  /boats/{boat.id}:
    parameters:
      - {name: boat.id, in: path, required: true, description: Its number, schema: {type: integer}}
    put:
      operationId: boats/replace
      tags: [boats]
      requestBody:
        required: true
        content:
          application/xml: {}
          application/json:
            schema: {$ref: "#/components/schemas/Boat"}
      responses: *boat
  /permits:
    post:
      security:
        - login: []
      requestBody:
        content:
          application/x-www-form-urlencoded:
            schema: {type: object, properties: {owner: {type: string}}}
  /photos:
    post:
      requestBody:
        required: true
        content:
          multipart/form-data: {}
  /charts:
    get:
      parameters:
        - $ref: common.yaml#/Zoom
    delete:
      security:
        - certificate: []
components:
  parameters:
    Size:
      name: page[size]
      in: query
      schema: {type: integer, minimum: 0, exclusiveMinimum: true, maximum: 18446744073709551615}
  schemas:
    Boat:
      type: object
      required: [id, name]
      properties:
        id: {type: integer, readOnly: true}
        name: {type: string, example: Gull}
        rig: {type: string, nullable: true, enum: [sloop, null]}
        tender: {$ref: "#/components/schemas/Boat"}
  securitySchemes:
    token: {type: http, scheme: bearer}
    key: {type: apiKey, in: query, name: api_key}
    login: {type: http, scheme: basic}
    certificate: {type: mutualTLS}
