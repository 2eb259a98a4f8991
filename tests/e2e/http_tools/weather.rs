use super::*;

fn geocoder() -> StandIn {
    StandIn::new(|request| {
        let oslo = json!({"name": "Oslo", "latitude": 59.91273, "longitude": 10.74609, "country": "Norway"});
        match (&*request.path, request.parameter("name").as_deref()) {
            ("/v1/search", Some("Oslo")) => Raw::json(200, json!({"results": [oslo]})),
            _ => Raw::json(200, json!({"generationtime_ms": 0.4})),
        }
    })
}

fn forecast() -> Raw {
    Raw::json(
        200,
        json!({
            "current_units": {"temperature_2m": "°C", "apparent_temperature": "°C", "relative_humidity_2m": "%", "wind_speed_10m": "km/h"},
            "current": {"time": "2026-01-05T14:00", "temperature_2m": -3.5, "apparent_temperature": -8.0, "relative_humidity_2m": 81, "weather_code": 73, "wind_speed_10m": 12.2},
            "daily": {"time": ["2026-01-05", "2026-01-06"], "weather_code": [73, 0], "temperature_2m_min": [-6.1, -9.4], "temperature_2m_max": [-2.5, -4.5]},
        }),
    )
}

async fn bench(geocoder: &StandIn, forecaster: &StandIn) -> Bench {
    let settings =
        json!({"geocodingBaseUrl": geocoder.url("/"), "forecastBaseUrl": forecaster.url("")});
    Bench::start(
        json!(["get_weather"]),
        json!({"tools": {"get_weather": settings}}),
    )
    .await
}

#[tokio::test]
async fn a_place_is_found_and_its_weather_told_in_words_with_the_credit() {
    let (geocoder, forecaster) = (geocoder(), StandIn::new(|_| forecast()));
    let bench = bench(&geocoder, &forecaster).await;
    let expected = json!({
        "location": "Oslo",
        "country": "Norway",
        "local_time": "2026-01-05T14:00",
        "conditions": "moderate snow",
        "temperature": "-3.5 °C",
        "feels_like": "-8 °C",
        "humidity": "81 %",
        "wind": "12.2 km/h",
        "today": {"date": "2026-01-05", "conditions": "moderate snow", "low": -6.1, "high": -2.5},
        "tomorrow": {"date": "2026-01-06", "conditions": "clear sky", "low": -9.4, "high": -4.5},
        "source": "Weather data by Open-Meteo.com (CC BY 4.0)",
    });
    assert_eq!(
        bench
            .call_json("get_weather", json!({"location": "Oslo"}))
            .await,
        expected
    );
    assert_eq!(geocoder.request(0).query, "name=Oslo&count=1");
    let asked = forecaster.request(0);
    assert_eq!(asked.path, "/v1/forecast");
    let parameters =
        ["latitude", "longitude", "temperature_unit"].map(|name| asked.parameter(name).unwrap());
    assert_eq!(parameters, ["59.91273", "10.74609", "celsius"]);
}

#[tokio::test]
async fn an_unknown_place_and_a_refusal_are_errors_that_say_why() {
    let refusal = Raw::json(
        400,
        json!({"error": true, "reason": "Latitude must be in range"}),
    );
    let (geocoder, forecaster) = (geocoder(), StandIn::new(move |_| refusal.clone()));
    let bench = bench(&geocoder, &forecaster).await;
    let told = bench
        .call("get_weather", json!({"location": "Atlantis"}))
        .await;
    assert!(
        told.starts_with("Error: no place is named \"Atlantis\""),
        "{told}"
    );
    assert_eq!(forecaster.connections(), 0);
    let told = bench.call("get_weather", json!({"location": "Oslo"})).await;
    assert!(
        told.starts_with("Error: ") && told.contains("Latitude must be"),
        "{told}"
    );
}

#[tokio::test]
async fn naming_it_is_enough_to_offer_it_and_a_misspelt_setting_is_refused() {
    let bench = Bench::start(json!(["get_weather"]), json!({})).await;
    bench.gateway.chat(ask("Hi.")).await.ok();
    assert_eq!(bench.model.request(0).tool_names(), ["get_weather"]);
    let folder = Folder::toml("[tools.get_weather]\nforecastUrl = 'https://weather.example'");
    let said = folder.cli(["check"]).await.failed();
    assert!(
        said.contains("tools.get_weather.forecastUrl: ") && said.contains("`forecastBaseUrl`"),
        "{said}"
    );
}
